/* Commands on their way to the store, and who waits for each reply. */
#pragma once

#include "cluster/description.h"
#include "cluster/store.h"

struct engine;

struct errand {
	/* Called once, and never before errands_send() returns. A lost connection gives STORE_FAILED. */
	void (*replied)(struct engine *engine, const struct errand *errand, const struct store_reply *reply);
	uint64_t number; /* the sender's own */

	/* From the command. */
	char subject[BOOT_ROOM]; /* its session, or else its owner */
	uint32_t epoch, revision;
	bool busy;

	struct errand *next;
	uint64_t ticket, sent_at;
};

struct errands {
	bool is_connected;
	uint64_t ticket;
	struct errand *first, *last;
};

/* False if there is no connection or no memory. */
bool errands_send(struct engine *engine, struct store_command *command, struct errand errand);
void errands_take_reply(struct engine *engine, const struct store_reply *reply);
void errands_fail_all(struct engine *engine);
void errands_close(struct engine *engine);
