/* Commands on their way to the store, and who waits for each reply. */
#pragma once

#include "runtime/runtime.h"

/* The first member of a struct in which the sender keeps what it will need for the reply. */
struct store_request {
	/* Called once, and never before the command is sent. A lost connection gives STORE_FAILED. */
	void (*replied)(const struct store_request *request, const struct store_reply *reply);
	struct store_request *next, *prev;
	uint64_t ticket, sent_at;
};

/* Keeps a copy of that whole struct. False if there is no connection or no memory. */
#define STORE_SEND(runtime, command, whole) store_send(runtime, command, &(whole).request, sizeof(whole))
bool store_send(struct runtime *runtime, struct store_command *command, const struct store_request *request,
                size_t size);

void store_take_reply(struct runtime *runtime, const struct store_reply *reply);
void store_fail_requests(struct runtime *runtime);
void store_drop_requests(struct runtime *runtime);

/* The spans of a copy point into one allocation. False without memory. */
bool store_item_copy(struct store_item *copy, const struct store_item *item);
void store_item_free(struct store_item *copy);
