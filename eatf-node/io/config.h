/*
 * What the I/O layer is told at its start. The SIP listeners and `trusted` are those of the engine's config.
 */
#pragma once

#include "common/address.h"
#include "io/redis_url.h"

/* One sentence for the operator, which names the setting at fault. */
struct io_error {
	char text[512];
};

enum tls_clients {
	TLS_CLIENTS_ANONYMOUS, /* no certificate is asked for */
	TLS_CLIENTS_OPTIONAL,  /* one that is shown must be valid */
	TLS_CLIENTS_REQUIRED,
};

/* Paths of PEM files, or NULL. */
struct tls_config {
	const char *certificate;  /* `tls-certificate`, with its chain; also shown to servers that ask */
	const char *key;          /* `tls-key`; without it, the key is in the certificate's file */
	const char *ca;           /* `tls-ca`; without it, the system's authorities */
	enum tls_clients clients; /* `tls-verify-clients` */
};

struct io_config {
	struct redis_location redis; /* zeroed for none */
	struct tls_config redis_tls; /* `redis-tls-certificate`, `redis-tls-key` and `redis-tls-ca` */
	struct span cluster;         /* the prefix of all Redis keys */

	const struct address *dns_servers; /* `dns-server`, each with its port; without any, the system's */
	size_t dns_server_count;

	struct tls_config tls;
	unsigned dscp; /* 0 to 63, on all SIP packets */

	struct address hep_collector; /* `hep`, over UDP; FAMILY_NONE for none */
	uint32_t hep_id;              /* `hep-id`, the capture agent's number */
	struct span hep_password;
};
