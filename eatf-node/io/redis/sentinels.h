/* Finds the Redis primary, and follows it (rule C16). Each Sentinel is asked, and listened to in between. */
#pragma once

#include "redis/redis_link.h"

struct sentinels;

/* `moved` is called with the first primary, and with each other one after it. NULL without memory. */
struct sentinels *sentinels_open(const struct redis_access *access,
                                 void (*moved)(void *context, const struct redis_endpoint *primary),
                                 void *context);
void sentinels_close(struct sentinels *sentinels);

/* Asks each one again, unless it has a question open. */
void sentinels_ask(struct sentinels *sentinels);

/* How many replicas are dead or not following, by the Sentinel that sees the fewest such. */
unsigned sentinels_replicas_down(const struct sentinels *sentinels);

/* How many are being listened to. */
size_t sentinels_reached(const struct sentinels *sentinels);
