/*
 * An engine on a libuv loop, with its sockets, names and Redis. Opening one makes the process ignore SIGPIPE.
 */
#pragma once

#include <uv.h>

#include "engine/engine.h"
#include "io/config.h"

struct transfer_answer;

/* Each function may be NULL. The first three are the engine's ports of those names. */
struct io_observer {
	void *context;
	void (*noted)(void *context, struct span session, const struct session_event *event);
	void (*ended)(void *context, const struct session *session);
	void (*answered)(void *context, const struct transfer_answer *answer);
	/*
	 * After each turn of the loop: the place to watch engine_phase(). It may call io_close(), and must
	 * not give the engine work.
	 */
	void (*turned)(void *context);
};

struct io;

/*
 * Binds the listeners of `engine_config`, makes the engine, and starts to connect to Redis. Both configs and
 * what they point to must outlive it. After a failure, run the loop before closing it, as after io_close().
 */
struct io *io_open(uv_loop_t *loop, const struct io_config *config, const struct engine_config *engine_config,
                   struct metrics *metrics, const struct io_observer *observer, struct io_error *error);

/* Tries what io_open() would of the files and libraries, and opens no socket. */
bool io_check(const struct io_config *config, const struct engine_config *engine_config,
              struct io_error *error);

/* Reads the certificates again, for connections made from now on. A failure changes nothing. */
bool io_reload(struct io *io, const struct tls_config *tls, struct io_error *error);

/* Brings the engine's clock up to date, so call it for each use. What the engine then does is sent. */
struct engine *io_engine(struct io *io);

/* One Redis, as this node sees it. The strings last until the loop runs again. */
struct io_store {
	struct span url;    /* without its secrets */
	struct span server; /* the metrics' label: HOST:PORT, or the Sentinels' name for the primary */
	bool is_site_store;
	enum quorum_store_state state;
	const char *reason; /* why it is down, else empty. It may quote the server. */
	const char *run_id; /* empty if it is not known */
	double round_trip;  /* in seconds; 0 if it is not known */
	bool is_filled;
	bool is_evicting;       /* its settings let it evict keys, or it has done so in the last minute */
	unsigned replicas_down; /* as the Sentinels see them */
};

/* Gives how many there are. That of the setting `redis` comes first. */
size_t io_stores(struct io *io, struct io_store stores[QUORUM_STORES_MOST]);

/* The same for two lists with the same hosts, ports and databases, in whatever order. */
uint64_t io_stores_digest(const struct io_config *config);

/* Brings the gauges of this layer and of the engine up to date, before the metrics are read. */
void io_update_gauges(struct io *io);

/* Sends what can be sent without waiting, and frees the engine. The rest is freed as the loop runs out. */
void io_close(struct io *io);
