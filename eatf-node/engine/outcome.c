#include "engine/outcome.h"

#include "engine/reply.h"
#include "engine/report.h"
#include "engine/state.h"
#include "engine/takeover.h"
#include "engine/work.h"

#include <stdlib.h>

/* While the store is awaited, an owner may come back. */
#define ASKING_INTERVAL SECONDS(1)

static struct span session_of(const struct search *search)
{
	return span_of(search->inquiry->session);
}

void outcome_refuse(struct search *search, enum refusal refusal)
{
	struct inquiry *inquiry = search->inquiry;
	search_trace(search);
	if (search_is_transfer(search))
		log_info(session_of(search), "transfer refused: %s", refusal_kind(refusal)->text);
	if (inquiry->key)
		refuse(search->engine, &search->message, refusal);
	else if (inquiry->text.size)
		report_drop(search->engine, DROP_STRAY);
	inquiry_close(inquiry);
}

void outcome_give_up(struct search *search)
{
	bool is_480 = route_of_failure(search->inquiry->kind) == ROUTE_480;
	outcome_refuse(search, is_480 ? REFUSAL_NO_SESSION : REFUSAL_SESSION_UNKNOWN);
}

/* The transaction that knows it may have come with the session. */
static bool acks_a_failure(struct search *search)
{
	const struct sip_message *message = &search->message;
	return message->method == SIP_ACK && !message->status &&
	       (!transactions_receive(search->engine->transactions, message) ||
	        forwarding_take_ack(search->engine, message));
}

static void serve(struct search *search)
{
	struct inquiry *inquiry = search->inquiry;
	struct entry *entry = table_find(search->engine, session_of(search));
	struct sip_message cancel;
	inquiry_trace(inquiry);

	/* The transaction that is to acknowledge a failure may have come with the session. */
	if (search->message.status >= 300 && inquiry->finding.whereabouts == SESSION_ORPHANED)
		transactions_receive(search->engine->transactions, &search->message);
	if (inquiry->text.size && !acks_a_failure(search) &&
	    !work_receive(entry, &search->message, search_is_transfer(search) ? &search->intent : NULL)) {
		search_again(inquiry);
		return;
	}
	if (inquiry->cancel.size && entry_is_served(entry) &&
	    inquiry_parse(inquiry, inquiry->cancel, &cancel))
		work_receive(entry, &cancel, NULL);
	inquiry_close(inquiry);
}

static void take_over(struct search *search)
{
	struct engine *engine = search->engine;
	struct inquiry *inquiry = search->inquiry;
	struct store_item item = inquiry->finding.item;
	struct envelope envelope;
	item.age += engine_now(engine) - inquiry->finding.found_at;

	if (takeover_read(engine, &item, &envelope) == RECORD_READ &&
	    takeover_claim(engine, &item, &envelope, SUCCESSION_OWNER_LOST)) {
		inquiry->tries++;
		inquiry_enter(inquiry, INQUIRY_PAUSED);
	} else {
		search_again(inquiry);
	}
}

static void redirect(struct search *search, enum route route)
{
	struct engine *engine = search->engine;
	const struct canvass *canvass = &search->inquiry->canvass;
	struct redirection redirection = { route, search->intent.number, canvass->holder, canvass->answered };
	struct response use_proxy = { .status = 305 };
	use_proxy.content.headers = redirect_contacts(&engine->arena, &engine->members, &redirection);
	if (engine->arena.failed) {
		search_again(search->inquiry);
	} else if (!use_proxy.content.headers.size) {
		outcome_refuse(search, REFUSAL_NO_SESSION);
	} else {
		search_trace(search);
		report_redirect(engine, route == ROUTE_305_TO_OWNER ? session_of(search) : NO_SPAN);
		reply(engine, &search->message, &use_proxy);
		inquiry_close(search->inquiry);
	}
}

static void on_waited(struct timer *timer)
{
	struct inquiry *inquiry = CONTAINER_OF(timer, struct inquiry, timer);
	struct search search;
	if (engine_now(inquiry->engine) < inquiry->waits_until)
		search_start(inquiry);
	else if (search_open(&search, inquiry))
		outcome_give_up(&search);
}

static void wait_for_store(struct inquiry *inquiry)
{
	uint64_t left = inquiry->waits_until - engine_now(inquiry->engine);
	inquiry_enter(inquiry, INQUIRY_AWAITS_STORE);
	timer_start(&inquiry->engine->timers, &inquiry->timer,
	            left < ASKING_INTERVAL ? left : ASKING_INTERVAL, on_waited);
}

static void forward(struct search *search)
{
	if (!search->inquiry->text.size) {
		inquiry_close(search->inquiry);
		return;
	}
	search_trace(search);
	forwarding_start(search, search->inquiry->canvass.holder);
}

static void follow(struct search *search, enum route route)
{
	switch (route) {
	case ROUTE_SERVE:
		serve(search);
		break;
	case ROUTE_TAKE_OVER:
		take_over(search);
		break;
	case ROUTE_FORWARD:
		forward(search);
		break;
	case ROUTE_WAIT_FOR_STORE:
		wait_for_store(search->inquiry);
		break;
	case ROUTE_305_TO_OWNER:
	case ROUTE_305_TO_OTHERS:
	case ROUTE_305_TO_ALL:
		redirect(search, route);
		break;
	case ROUTE_480:
	case ROUTE_500:
		outcome_give_up(search);
		break;
	case ROUTE_481:
		if (search->message.status)
			work_turn_away(search->engine, session_of(search), &search->message);
		outcome_refuse(search, REFUSAL_NO_DIALOG);
		break;
	}
}

void outcome_follow(struct search *search, enum whereabouts whereabouts)
{
	const struct engine *engine = search->engine;
	const struct inquiry *inquiry = search->inquiry;
	follow(search, route_of(inquiry->kind, whereabouts, engine->config->redirects,
	                        engine_now(engine) < inquiry->waits_until));
}

void outcome_cancel(struct inquiry *inquiry, const struct sip_message *cancel)
{
	struct search search;
	if (!inquiry->target) {
		if (search_open(&search, inquiry))
			outcome_refuse(&search, REFUSAL_CANCELLED);
		return;
	}
	/* The owner may have recorded the INVITE, so whoever serves it in the end must hear of this too. */
	char *copy = inquiry->cancel.size ? NULL : malloc(cancel->text.size);
	if (copy) {
		inquiry->cancel = cancel->text;
		span_move_to(&copy, &inquiry->cancel);
	}
	forwarding_cancel(inquiry, cancel);
}
