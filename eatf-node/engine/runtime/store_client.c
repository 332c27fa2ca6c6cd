#include "runtime/store_client.h"

#include "runtime/report.h"

#include <stdlib.h>
#include <utlist.h>

bool store_send(struct runtime *runtime, struct store_command *command, const struct store_request *request,
                size_t size)
{
	struct store_request *sent = runtime->is_store_connected ? malloc(size) : NULL;
	if (!sent)
		return false;

	memcpy(sent, request, size);
	sent->sent_at = runtime_now(runtime);
	sent->ticket = command->ticket = ++runtime->last_ticket;
	DL_APPEND(runtime->store_requests, sent);
	runtime->ports.store(runtime->ports.context, command);
	return true;
}

static void finish(struct runtime *runtime, struct store_request *request, const struct store_reply *reply)
{
	DL_DELETE(runtime->store_requests, request);
	request->replied(request, reply);
	free(request);
	arena_reset(&runtime->arena);
}

static void fail_before(struct runtime *runtime, uint64_t ticket)
{
	while (runtime->store_requests && runtime->store_requests->ticket < ticket)
		finish(runtime, runtime->store_requests, &(struct store_reply){ .result = STORE_FAILED });
}

void store_take_reply(struct runtime *runtime, const struct store_reply *reply)
{
	/* A sole store replies in order, so a command that it has passed over will get no reply. */
	if (!runtime->config->has_site_stores)
		fail_before(runtime, reply->ticket);
	struct store_request *request = runtime->store_requests;
	while (request && request->ticket < reply->ticket)
		request = request->next;
	if (request && request->ticket == reply->ticket) {
		report_store_time(runtime, runtime_now(runtime) - request->sent_at);
		finish(runtime, request, reply);
	}
}

void store_fail_requests(struct runtime *runtime)
{
	fail_before(runtime, runtime->last_ticket + 1);
}

void store_drop_requests(struct runtime *runtime)
{
	struct store_request *request, *next;
	DL_FOREACH_SAFE(runtime->store_requests, request, next)
		free(request);
	runtime->store_requests = NULL;
}

bool store_item_copy(struct store_item *copy, const struct store_item *item)
{
	char *free_room = malloc(item->data.size + item->id.size + item->owner.size);
	if (!free_room)
		return false;
	*copy = *item;
	span_move_to(&free_room, &copy->data);
	span_move_to(&free_room, &copy->id);
	span_move_to(&free_room, &copy->owner);
	return true;
}

void store_item_free(struct store_item *copy)
{
	free((void *)copy->data.at);
	*copy = (struct store_item){ 0 };
}
