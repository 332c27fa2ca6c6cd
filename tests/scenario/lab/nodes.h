/* The engines under test, with a clock, a network, a DNS and a store that all take no time. */
#pragma once

#include "engine/inspect.h"
#include "message.h"

enum {
	NODES_MOST = 3
};

/* Mostly the defaults of the settings. */
#define E_STN_SR "+12375553333"
#define T1 500
#define SIP_TIMEOUT (64 * T1)
#define SOURCE_RELEASE_DELAY SECONDS(8)
#define TRANSFER_TIMEOUT SECONDS(10)
#define TRANSFER_WAIT SECONDS(7) /* one less, so that no test can mistake it for another delay */
#define AUDIT_INTERVAL MINUTES(5)
#define COMMIT_WAIT 50
#define LOOKUP_TIMEOUT 100
#define PROBE_TIMEOUT 100
#define STORE_WAIT SECONDS(5)

struct node {
	const char *name, *address;
	struct engine *engine; /* NULL while it is dead or frozen */
	struct engine *frozen;
	struct metrics *metrics;
	struct engine_config config;
	struct sip_listener listeners[2];
	uint64_t due;
	enum store_standing standing;
	bool is_connected; /* to the store */
};

/* A test may change this until its first message. */
extern struct engine_config settings;
extern struct node *const node_a, *const node_b, *const node_c;

/* Whether a node has died or lost its store, so that requests and dialogs may be left open. */
extern bool is_disturbed;

void nodes_reset(bool with_store);
/* Without this, the first message starts one node. */
void start_nodes(size_t count);
void nodes_free(void);
/* NULL past the last. */
struct node *node_at(size_t index);

void node_dies(struct node *node);
void node_restarts(struct node *node);
/* What is sent to it meanwhile is lost. */
void node_freezes(struct node *node);
void node_thaws(struct node *node);

uint64_t now(void);
/* Moves the clock to the next timer, but not past `limit`. */
void clock_step(uint64_t limit);

/* Hands a party's message to its node, and runs all that follows from it at this instant. */
void nodes_receive(struct message *message);
void nodes_settle(void);

/* Calls a node's engine. Until node_leave() the failing allocation may fall. */
struct engine *node_enter(struct node *node);
void node_leave(struct node *node);

void name_leads_to(const char *name, const struct party *party);
struct sip_hop hop_of(const char *address, enum sip_transport transport);

/* The sum of the series that have that label, or of all with NULL. */
double metric(const struct node *node, const char *name, const char *label);
