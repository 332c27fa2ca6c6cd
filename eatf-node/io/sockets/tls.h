/* Certificates, and TLS sessions that work on memory: sockets/stream.h moves their bytes. */
#pragma once

#include <openssl/ssl.h>

#include "common/span.h"
#include "sockets/error.h"
#include "sockets/tls_config.h"

/* `settings` is how the names of its settings start: "tls" or "redis-tls". NULL on failure. */
SSL_CTX *tls_load(const struct tls_config *config, const char *settings, struct io_error *error);

/* Both are NULL without memory. */
SSL *tls_accept(SSL_CTX *context);
/* The server's certificate must be valid, and for `peer`, a name or an IP address. */
SSL *tls_connect(SSL_CTX *context, struct span peer);

/* Why the last call on a session failed, in constant words. */
const char *tls_failure(const SSL *session);
