/* A node's connections to Redis, and the quorum that makes them one store for its engine. */
#pragma once

#include "io/io.h"
#include "redis/redis_store.h"

struct stores;

/* False if two entries of the settings have one host and port. */
bool stores_check(const struct io_config *config, struct io_error *error);

/* `access` is without a location. The port `send` is to call stores_send(). NULL without memory. */
struct stores *stores_open(const struct io_config *config, struct redis_access access, uint64_t commit_wait,
                           const struct quorum_ports *ports);
void stores_close(struct stores *stores);

struct quorum *stores_quorum(struct stores *stores);
void stores_send(struct stores *stores, store_set to, const struct store_command *command);
void stores_flush(struct stores *stores);

size_t stores_describe(const struct stores *stores, struct io_store described[QUORUM_STORES_MOST]);
void stores_update_gauges(struct stores *stores);
