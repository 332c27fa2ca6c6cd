/* The settings of one TLS context. */
#pragma once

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
