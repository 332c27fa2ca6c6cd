/* The real engines, each in the model of a process that can crash, freeze, drain and start again. */
#pragma once

#include "engine/inspect.h"
#include "network.h"
#include "quorum/quorum.h"

struct node {
	enum host host;
	char name[2];
	struct engine *engine; /* NULL while the process is down */
	struct quorum *quorum;
	struct timers quorum_timers;
	struct metrics *metrics;
	struct engine_config config;
	struct sip_listener listener;

	unsigned boot;         /* counts its starts */
	uint64_t clock_offset; /* no two hosts have the same clocks */
	uint64_t due;          /* of its next turn */
	uint64_t turned_at;
	bool is_killed; /* in the middle of an event: the engine runs on, but nothing leaves it */
	bool exits_when_drained;
	uint64_t restart_delay; /* after the coming exit; NEVER to stay down */

	uint64_t absent_from, absent_until; /* the latest time down or frozen */
	uint64_t drains_until;
};

extern struct node nodes[NODES_MOST];

#define EACH_NODE(item) for (struct node *item = nodes; item < nodes + world.setup.node_count; item++)

void nodes_start(void);
void nodes_stop(void);

static inline bool node_runs(const struct node *node)
{
	return node->engine && !node->is_killed;
}

/* How long it stays frozen. */
static inline uint64_t node_pause(const struct node *node)
{
	return node_runs(node) && node->absent_until > now() ? node->absent_until - now() : 0;
}

static inline bool node_is_present(const struct node *node)
{
	return node_runs(node) && !node_pause(node);
}

/* Neither down, nor frozen, nor draining. */
static inline bool node_is_sound(const struct node *node)
{
	return node_is_present(node) && node->drains_until <= now();
}

static inline struct engine_status node_status(const struct node *node)
{
	return node_runs(node) ? engine_status(node->engine) : (struct engine_status){ 0 };
}

/* The engine, with its clock set for one event. A turn follows. */
struct engine *node_enter(struct node *node);
struct quorum *node_enter_quorum(struct node *node);
void node_receive(struct node *node, const struct datagram *datagram);
void node_turn(struct node *node);

/* Rule W1. It changes nothing while all is well, and would be most of a run's work, so it follows each fault.
 */
void nodes_watch_each_other(uint64_t duration);

/* Both may be called from inside an event, and then stop what it has yet to send and write. */
void node_kill(struct node *node, uint64_t restart_delay);
void node_freeze(struct node *node, uint64_t duration);

/* As by the admin call, and resumed after that time. */
void node_drain(struct node *node, uint64_t duration);
/* As by SIGTERM. */
void node_terminate(struct node *node, uint64_t restart_delay);
