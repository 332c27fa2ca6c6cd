#include "sockets/tls.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "common/address.h"

static const char *first_error(void)
{
	unsigned long code = ERR_get_error();
	ERR_clear_error();
	const char *reason =
		ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
	return reason ? reason : "TLS failed";
}

/* OpenSSL would wait for a pass phrase from the terminal. */
static int refuse_pass_phrase(char *phrase, int size, int is_writing, void *context)
{
	(void)phrase, (void)size, (void)is_writing, (void)context;
	return -1;
}

static bool load_identity(SSL_CTX *context, const struct tls_config *config, const char *settings,
                          struct io_error *error)
{
	if (!config->certificate)
		return !config->key || IO_FAIL(error, "%s-key needs %s-certificate", settings, settings);
	if (SSL_CTX_use_certificate_chain_file(context, config->certificate) != 1)
		return IO_FAIL(error, "%s-certificate: cannot read a PEM certificate from %s: %s", settings,
		               config->certificate, first_error());

	const char *key = config->key ? config->key : config->certificate;
	if (SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) != 1 ||
	    !SSL_CTX_check_private_key(context))
		return IO_FAIL(error,
		               "%s-key: %s must hold the certificate's key, as PEM without a pass phrase: %s",
		               settings, key, first_error());
	return true;
}

static bool load_authorities(SSL_CTX *context, const struct tls_config *config, const char *settings,
                             struct io_error *error)
{
	if (config->ca)
		return SSL_CTX_load_verify_file(context, config->ca) == 1 ||
		       IO_FAIL(error, "%s-ca: cannot read PEM certificates from %s: %s", settings, config->ca,
		               first_error());
	if (config->clients != TLS_CLIENTS_ANONYMOUS)
		return IO_FAIL(error,
		               "tls-verify-clients needs tls-ca, the authorities that sign the clients");
	SSL_CTX_set_default_verify_dir(context);
	return true;
}

SSL_CTX *tls_load(const struct tls_config *config, const char *settings, struct io_error *error)
{
	static const int verify_modes[] = {
		[TLS_CLIENTS_ANONYMOUS] = SSL_VERIFY_NONE,
		[TLS_CLIENTS_OPTIONAL] = SSL_VERIFY_PEER,
		[TLS_CLIENTS_REQUIRED] = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
	};
	ERR_clear_error();
	SSL_CTX *context = SSL_CTX_new(TLS_method());
	if (!context) {
		(void)IO_FAIL(error, "OpenSSL cannot start: %s", first_error());
		return NULL;
	}
	SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
	SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
	SSL_CTX_set_verify(context, verify_modes[config->clients], NULL);
	SSL_CTX_set_default_passwd_cb(context, refuse_pass_phrase);
	/* Connections last long, so resuming them would gain nothing. */
	SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
	SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
	SSL_CTX_set_num_tickets(context, 0);

	if (load_identity(context, config, settings, error) &&
	    load_authorities(context, config, settings, error))
		return context;
	SSL_CTX_free(context);
	return NULL;
}

static SSL *new_session(SSL_CTX *context)
{
	SSL *session = SSL_new(context);
	if (!session)
		return NULL;
	SSL_set_bio(session, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
	if (SSL_get_rbio(session) && SSL_get_wbio(session))
		return session;
	SSL_free(session);
	return NULL;
}

SSL *tls_accept(SSL_CTX *context)
{
	SSL *session = new_session(context);
	if (session)
		SSL_set_accept_state(session);
	return session;
}

static bool expect_peer(SSL *session, struct span peer)
{
	char name[256];
	struct address address;
	if (peer.size && peer.at[peer.size - 1] == '.')
		peer.size--;
	if (snprintf(name, sizeof name, "%.*s", SPAN_ARGS(peer)) != (int)peer.size || !peer.size)
		return false;
	if (address_parse_ip(peer, &address))
		return X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(session), name);
	SSL_set_hostflags(session, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
	return SSL_set1_host(session, name) && SSL_set_tlsext_host_name(session, name);
}

SSL *tls_connect(SSL_CTX *context, struct span peer)
{
	SSL *session = new_session(context);
	if (!session || !expect_peer(session, peer)) {
		SSL_free(session);
		return NULL;
	}
	SSL_set_verify(session, SSL_VERIFY_PEER, NULL);
	SSL_set_connect_state(session);
	return session;
}

const char *tls_failure(const SSL *session)
{
	const char *reason = first_error();
	long verdict = SSL_get_verify_result(session);
	return verdict == X509_V_OK ? reason : X509_verify_cert_error_string(verdict);
}
