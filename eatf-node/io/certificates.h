/* The TLS contexts of a node, which are loaded and replaced together. */
#pragma once

#include "io/config.h"
#include "sip/hop.h"
#include "sockets/tls.h"

struct certificates {
	SSL_CTX *sip;
	SSL_CTX *redis; /* NULL unless its URL asks for TLS */
};

/* `sip` stands for `config->tls`. A failure changes nothing. */
bool certificates_load(struct certificates *certificates, const struct io_config *config,
                       const struct tls_config *sip, struct sip_listeners listeners, struct io_error *error);
/* Open connections keep what they need. */
void certificates_free(struct certificates *certificates);
