#include "engine/reply.h"
#include "engine/report.h"
#include "engine/search.h"
#include "engine/state.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	INQUIRIES_MOST = 16384,
	INQUIRY_BYTES_MOST = 64 * 1024 * 1024,
	/* What is kept for transfers, whatever else is waiting. */
	TRANSFER_SHARE = 4,
	CLAIM_INTERVAL = SECONDS(1)
};

#define EACH_INQUIRY_ABOUT(engine, session, link)                                                          \
	for (struct index_link *link = index_find(&(engine)->inquiries.by_session, span_hash(session, 0)); \
	     link; link = index_find_next(link))

bool inquiries_open(struct engine *engine)
{
	struct inquiries *set = &engine->inquiries;
	return index_open(&set->by_serial, 0) && index_open(&set->by_request, 0) &&
	       index_open(&set->by_session, 0);
}

static void release(struct inquiry *inquiry)
{
	struct inquiries *set = &inquiry->engine->inquiries;
	inquiry_enter(inquiry, INQUIRY_PAUSED);
	inquiry_set_finding(inquiry, SESSION_STORE_SILENT, NULL);
	index_remove(&set->by_serial, &inquiry->by_serial);
	index_remove(&set->by_request, &inquiry->by_request);
	index_remove(&set->by_session, &inquiry->by_session);
	DL_DELETE(set->all, inquiry);
	set->count--;
	set->of_claims -= !inquiry->text.size;
	set->bytes -= inquiry->text.size;
	free((void *)inquiry->cancel.at);
	free(inquiry);
}

void inquiries_close(struct engine *engine)
{
	struct inquiries *set = &engine->inquiries;
	struct inquiry *inquiry, *next;
	DL_FOREACH_SAFE(set->all, inquiry, next)
		release(inquiry);
	index_close(&set->by_serial);
	index_close(&set->by_request);
	index_close(&set->by_session);
}

void inquiry_close(struct inquiry *inquiry)
{
	inquiry_trace(inquiry);
	forwarding_abandon(inquiry);
	release(inquiry);
}

void inquiry_trace(struct inquiry *inquiry)
{
	if (!inquiry->is_traced)
		report_received(inquiry->engine, inquiry->text, &inquiry->source, span_of(inquiry->session));
	inquiry->is_traced = true;
}

static struct inquiry *add(struct engine *engine, struct span text, struct span session,
                           enum request_kind kind)
{
	struct inquiries *set = &engine->inquiries;
	size_t share = kind == REQUEST_IN_DIALOG ? TRANSFER_SHARE - 1 : TRANSFER_SHARE;
	if (set->count >= INQUIRIES_MOST / TRANSFER_SHARE * share ||
	    set->bytes >= INQUIRY_BYTES_MOST / TRANSFER_SHARE * share)
		return NULL;
	struct inquiry *inquiry = malloc(sizeof(*inquiry) + text.size);
	if (!inquiry)
		return NULL;

	*inquiry = (struct inquiry){
		.engine = engine,
		.serial = ++set->serial,
		.text = text,
		.is_traced = session.size,
		.kind = kind,
		.waits_until =
			engine_now(engine) + (text.size ? engine->config->store_wait : STORE_RECORD_LIFE),
	};
	char *free_room = (char *)(inquiry + 1);
	span_move_to(&free_room, &inquiry->text);
	inquiry_set_session(inquiry, session);
	index_add(&set->by_serial, &inquiry->by_serial, inquiry->serial);
	DL_APPEND(set->all, inquiry);
	set->count++;
	set->of_claims += !text.size;
	set->bytes += text.size;
	return inquiry;
}

static enum request_kind kind_of(const struct sip_message *message)
{
	if (message->status || message->method != SIP_INVITE || message->to.tag.size)
		return REQUEST_IN_DIALOG;
	enum contact_role role = redirect_role_of(message);
	if (role == CONTACT_NONE)
		return REQUEST_FRESH_TRANSFER;
	return role == CONTACT_LAST ? REQUEST_LAST_RESORT : REQUEST_REDIRECTED_TRANSFER;
}

struct inquiry *inquiry_open(struct engine *engine, const struct sip_message *message, struct span session)
{
	struct inquiry *inquiry = add(engine, message->text, session, kind_of(message));
	if (!inquiry) {
		if (!session.size)
			report_received(engine, message->text, &message->source, NO_SPAN);
		refuse(engine, message, REFUSAL_NO_MEMORY);
		return NULL;
	}
	inquiry->source = message->source;
	inquiry->is_local = message->is_local;
	if (!message->status && message->method != SIP_ACK) {
		inquiry->key = sip_transaction_key(message, message->method);
		index_add(&engine->inquiries.by_request, &inquiry->by_request, inquiry->key);
	}
	inquiry_pause(inquiry, 0);
	return inquiry;
}

void inquiry_open_for_claim(struct engine *engine, struct span session)
{
	EACH_INQUIRY_ABOUT(engine, session, link)
		if (!CONTAINER_OF(link, struct inquiry, by_session)->text.size)
			return;
	struct inquiry *inquiry = add(engine, NO_SPAN, session, REQUEST_IN_DIALOG);
	if (inquiry)
		inquiry_pause(inquiry, CLAIM_INTERVAL);
}

struct inquiry *inquiry_of_serial(const struct engine *engine, uint64_t serial)
{
	struct index_link *link = index_find(&engine->inquiries.by_serial, serial);
	return link ? CONTAINER_OF(link, struct inquiry, by_serial) : NULL;
}

struct inquiry *inquiry_of_request(const struct engine *engine, uint64_t key)
{
	struct index_link *link = index_find(&engine->inquiries.by_request, key);
	return link ? CONTAINER_OF(link, struct inquiry, by_request) : NULL;
}

bool inquiries_wait_for(const struct engine *engine, struct span session)
{
	if (!engine->inquiries.count)
		return false;
	EACH_INQUIRY_ABOUT(engine, session, link) {
		const struct inquiry *inquiry = CONTAINER_OF(link, struct inquiry, by_session);
		if (inquiry->state == INQUIRY_PAUSED && inquiry->text.size)
			return true;
	}
	return false;
}

void inquiries_wake(struct engine *engine, struct span session)
{
	if (!engine->inquiries.count)
		return;
	EACH_INQUIRY_ABOUT(engine, session, link) {
		struct inquiry *inquiry = CONTAINER_OF(link, struct inquiry, by_session);
		if (inquiry->state != INQUIRY_FORWARDED)
			inquiry_pause(inquiry, inquiry->text.size ? 0 : CLAIM_INTERVAL);
	}
}

void inquiries_wake_for_store(struct engine *engine)
{
	struct inquiry *inquiry;
	DL_FOREACH(engine->inquiries.all, inquiry)
		if (inquiry->state == INQUIRY_AWAITS_STORE)
			inquiry_pause(inquiry, 0);
}

void inquiry_enter(struct inquiry *inquiry, enum inquiry_state state)
{
	timer_stop(&inquiry->engine->timers, &inquiry->timer);
	canvass_stop(&inquiry->canvass);
	inquiry->state = state;
}

static void on_pause_over(struct timer *timer)
{
	search_start(CONTAINER_OF(timer, struct inquiry, timer));
}

void inquiry_pause(struct inquiry *inquiry, uint64_t delay)
{
	inquiry_enter(inquiry, INQUIRY_PAUSED);
	timer_start(&inquiry->engine->timers, &inquiry->timer, delay, on_pause_over);
}

void inquiry_set_session(struct inquiry *inquiry, struct span session)
{
	struct index *index = &inquiry->engine->inquiries.by_session;
	if (span_equal(session, span_of(inquiry->session)))
		return;
	index_remove(index, &inquiry->by_session);
	DESCRIBE(inquiry->session, session);
	if (session.size)
		index_add(index, &inquiry->by_session, span_hash(session, 0));
}

bool inquiry_set_finding(struct inquiry *inquiry, enum whereabouts whereabouts, const struct store_item *item)
{
	struct finding *finding = &inquiry->finding;
	free((void *)finding->item.data.at);
	*finding = (struct finding){ .whereabouts = whereabouts, .found_at = engine_now(inquiry->engine) };
	if (!item)
		return true;

	char *free_room = malloc(item->data.size + item->id.size + item->owner.size);
	if (!free_room)
		return false;
	finding->item = *item;
	span_move_to(&free_room, &finding->item.data);
	span_move_to(&free_room, &finding->item.id);
	span_move_to(&free_room, &finding->item.owner);
	return true;
}

bool inquiry_parse(const struct inquiry *inquiry, struct span text, struct sip_message *message)
{
	struct arena *arena = &inquiry->engine->arena;
	*message = (struct sip_message){ 0 };
	if (text.size && !sip_parse(arena, text, message))
		return false;
	message->source = inquiry->source;
	message->is_local = inquiry->is_local;
	return !arena->failed;
}
