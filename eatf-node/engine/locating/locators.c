#include "locating/locators.h"

#include "cluster/redirect.h"
#include "runtime/store_client.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	LOCATORS_MOST = 16384,
	BYTES_MOST = 64 * 1024 * 1024,
	/* One part in so many is kept for transfers, whatever else is waiting. */
	TRANSFER_SHARE = 4
};

bool locators_open(struct locators *set, struct runtime *runtime)
{
	set->runtime = runtime;
	return index_open(&set->by_serial, 0) && index_open(&set->by_request, 0) &&
	       index_open(&set->by_session, 0);
}

void locators_close(struct locators *set)
{
	struct locator *locator, *next;
	DL_FOREACH_SAFE(set->all, locator, next)
		locator_remove(locator);
	index_close(&set->by_serial);
	index_close(&set->by_request);
	index_close(&set->by_session);
}

static enum request_kind kind_of(const struct engine_config *config, const struct sip_message *message)
{
	if (!message || message->status || message->method != SIP_INVITE || message->to.tag.size)
		return REQUEST_IN_DIALOG;
	enum contact_role role = redirect_role_of(message);
	/* With `redirect = forward` the sender will try no other node. */
	if (role == CONTACT_NONE && config->forwards)
		return REQUEST_LAST_RESORT;
	if (role == CONTACT_NONE)
		return REQUEST_FRESH_TRANSFER;
	return role == CONTACT_LAST ? REQUEST_LAST_RESORT : REQUEST_REDIRECTED_TRANSFER;
}

static bool has_room(const struct locators *set, enum request_kind kind)
{
	size_t share = kind == REQUEST_IN_DIALOG ? TRANSFER_SHARE - 1 : TRANSFER_SHARE;
	return set->count < LOCATORS_MOST / TRANSFER_SHARE * share &&
	       set->bytes < BYTES_MOST / TRANSFER_SHARE * share;
}

static void take_message(struct locator *locator, const struct sip_message *message)
{
	struct locators *set = locator->set;
	char *free_room = (char *)(locator + 1);
	locator->text = message->text;
	span_move_to(&free_room, &locator->text);
	locator->source = message->source;
	locator->is_local = message->is_local;
	locator->waits_until = runtime_now(set->runtime) + set->runtime->config->store_wait;
	if (!message->status && message->method != SIP_ACK) {
		locator->key = sip_transaction_key(message, message->method);
		index_add(&set->by_request, &locator->by_request, locator->key);
	}
	set->message_count++;
	set->bytes += locator->text.size;
}

struct locator *locator_add(struct locators *set, const struct sip_message *message, struct span session)
{
	enum request_kind kind = kind_of(set->runtime->config, message);
	struct locator *locator =
		has_room(set, kind) ? malloc(sizeof(*locator) + (message ? message->text.size : 0)) : NULL;
	if (!locator)
		return NULL;

	*locator = (struct locator){
		.set = set,
		.serial = ++set->serial,
		.is_traced = session.size,
		.kind = kind,
		.waits_until = runtime_now(set->runtime) + STORE_RECORD_LIFE,
	};
	locator_set_session(locator, session);
	index_add(&set->by_serial, &locator->by_serial, locator->serial);
	DL_APPEND(set->all, locator);
	set->count++;
	if (message)
		take_message(locator, message);
	return locator;
}

void locator_remove(struct locator *locator)
{
	struct locators *set = locator->set;
	timer_stop(&set->runtime->timers, &locator->timer);
	peer_query_stop(&locator->query);
	store_item_free(&locator->finding.item);
	index_remove(&set->by_serial, &locator->by_serial);
	index_remove(&set->by_request, &locator->by_request);
	index_remove(&set->by_session, &locator->by_session);
	DL_DELETE(set->all, locator);
	set->count--;
	set->message_count -= locator->text.size != 0;
	set->bytes -= locator->text.size;
	free((void *)locator->cancel.at);
	free((void *)locator->question.at);
	free(locator);
}

struct locator *locator_of_serial(const struct locators *set, uint64_t serial)
{
	struct index_link *link = index_find(&set->by_serial, serial);
	return link ? CONTAINER_OF(link, struct locator, by_serial) : NULL;
}

struct locator *locator_of_request(const struct locators *set, uint64_t key)
{
	struct index_link *link = index_find(&set->by_request, key);
	return link ? CONTAINER_OF(link, struct locator, by_request) : NULL;
}

struct locator *locator_of_session(const struct locators *set, struct span session)
{
	struct index_link *link = set->count ? index_find(&set->by_session, span_hash(session, 0)) : NULL;
	return link ? CONTAINER_OF(link, struct locator, by_session) : NULL;
}

struct locator *locator_next_of_session(const struct locator *locator)
{
	struct index_link *link = index_find_next(&locator->by_session);
	return link ? CONTAINER_OF(link, struct locator, by_session) : NULL;
}

void locator_set_session(struct locator *locator, struct span session)
{
	struct index *index = &locator->set->by_session;
	if (span_equal(session, locator_session(locator)))
		return;
	index_remove(index, &locator->by_session);
	DESCRIBE(locator->session, session);
	if (session.size)
		index_add(index, &locator->by_session, span_hash(session, 0));
}

bool locator_set_finding(struct locator *locator, enum whereabouts whereabouts, const struct store_item *item)
{
	struct finding *finding = &locator->finding;
	store_item_free(&finding->item);
	*finding = (struct finding){ .whereabouts = whereabouts,
		                     .found_at = runtime_now(locator->set->runtime) };
	return !item || store_item_copy(&finding->item, item);
}

bool locator_parse(const struct locator *locator, struct span text, struct sip_message *message)
{
	struct arena *arena = &locator->set->runtime->arena;
	*message = (struct sip_message){ 0 };
	if (text.size && !sip_parse(arena, text, message))
		return false;
	message->source = locator->source;
	message->is_local = locator->is_local;
	return !arena->failed;
}
