#include "io/certificates.h"

bool certificates_load(struct certificates *certificates, const struct io_config *config,
                       const struct tls_config *sip, struct sip_listeners listeners, struct io_error *error)
{
	const struct tls_config *redis = &config->redis_tls;
	if (!sip->certificate && sip_listener_for(listeners, SIP_TLS, FAMILY_NONE)->transport == SIP_TLS)
		return IO_FAIL(error, "listen: a tls address needs tls-certificate");

	struct certificates loaded = { .sip = tls_load(sip, "tls", error) };
	if (loaded.sip && io_config_uses_redis_tls(config))
		loaded.redis = tls_load(redis, "redis-tls", error);
	if (!loaded.sip || (io_config_uses_redis_tls(config) && !loaded.redis)) {
		certificates_free(&loaded);
		return false;
	}
	certificates_free(certificates);
	*certificates = loaded;
	return true;
}

void certificates_free(struct certificates *certificates)
{
	SSL_CTX_free(certificates->sip);
	SSL_CTX_free(certificates->redis);
	*certificates = (struct certificates){ 0 };
}
