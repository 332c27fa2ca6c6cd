/*
 * What the I/O layer is told at its start. The SIP listeners and `trusted` are those of the engine's config.
 */
#pragma once

#include "common/address.h"
#include "quorum/quorum.h"
#include "redis/redis_url.h"
#include "sockets/error.h"
#include "sockets/tls_config.h"

struct io_config {
	struct redis_location redis;                               /* zeroed for none */
	struct redis_location site_redis[QUORUM_SITE_STORES_MOST]; /* none with Sentinels */
	size_t site_redis_count;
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

static inline bool io_config_uses_redis_tls(const struct io_config *config)
{
	for (size_t i = 0; i < config->site_redis_count; i++)
		if (config->site_redis[i].uses_tls)
			return true;
	return config->redis.uses_tls;
}
