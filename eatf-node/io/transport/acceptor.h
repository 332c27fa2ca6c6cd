/* One listening socket for TCP or TLS, which gives its connections to the pool. */
#pragma once

#include "transport/pool.h"

struct acceptor;

/* NULL on failure, with errno set. */
struct acceptor *acceptor_open(const struct transport_user *user, const struct sip_listener *listener,
                               struct pool *pool);
void acceptor_close(struct acceptor *acceptor);
