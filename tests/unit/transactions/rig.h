/* The transaction layer on a fake clock, with everything that it puts out written down. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "allocations.h"
#include "sip/transactions.h"

#define T1 500
#define BRANCH "z9hG4bKtest-0"
#define FIRST "192.0.2.1:5060"
#define SECOND "192.0.2.2:5060"
#define BOTH "<sip:" FIRST ">, <sip:" SECOND ">"
#define TEST(name) cmocka_unit_test_setup_teardown(name, rig_open, rig_close)

struct sent {
	uint64_t at;
	struct sip_packet packet;
	struct sip_message message;
};

extern struct rig {
	struct arena arena;
	struct timers timers;
	struct metrics *metrics;
	struct transactions *set;
	struct span own_headers; /* for start() */
	struct sent sent[64];
	size_t sent_count;
	int failure; /* the last that was reported */
	size_t failure_count;
	struct span name; /* the last that was to be resolved */
	uint64_t name_ticket;
} rig;

int rig_open(void **state);
/* Fails unless every transaction ends by itself, and frees its memory. */
int rig_close(void **state);

void run_until(uint64_t time);
struct sip_hop hop_at(enum sip_transport transport, const char *address);

/*
 * Sends a request with a body of that size. Of `dispatch`, bytes, method and an empty branch are filled in.
 */
bool start(const char *method, size_t body_size, struct sip_dispatch dispatch);
#define send_to(method, hops) start(method, 0, (struct sip_dispatch){ .next_hops = SPAN(hops) })

/* Whether the response is passed to the user. */
bool respond(const struct sent *request, int status);

const struct sent *last_sent(void);
/* Takes the packets so far as read, and checks them: "INVITE@0 INVITE@500 200@700". */
void assert_sent(const char *expected);
void assert_aimed(const struct sent *sent, enum sip_transport transport, const char *address);
void assert_holds(const struct sent *sent, const char *text);
