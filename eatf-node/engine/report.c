#include "engine/report.h"

#include "call/media.h"
#include "engine/inspect.h"
#include "engine/state.h"

#define COUNTER(variable, ...) static const struct metric variable = { .type = METRIC_COUNTER, __VA_ARGS__ }
#define GAUGE(variable, ...) static const struct metric variable = { .type = METRIC_GAUGE, __VA_ARGS__ }
#define HISTOGRAM(variable, ...) \
	static const struct metric variable = { .type = METRIC_HISTOGRAM, __VA_ARGS__ }

GAUGE(sessions, .name = "eatf_sessions", .help = "Calls that this node owns, and that have not ended.");
GAUGE(unsaved, .name = "eatf_sessions_unsaved",
      .help = "Sessions whose latest state Redis has not confirmed.");
GAUGE(store_up, .name = "eatf_store_up",
      .help = "1 if Redis is connected, and this node is registered in it.");
GAUGE(draining, .name = "eatf_draining", .help = "1 if the node drains or is drained.");
GAUGE(node_up, .name = "eatf_node_up", .labels = { "node" },
      .help = "1 if that node answered its last probe.");
COUNTER(calls, .name = "eatf_calls_total", .help = "Calls anchored.");
COUNTER(untransferable, .name = "eatf_untransferable_calls_total",
        .help = "Calls set up without a handset key or without active speech, so that no transfer finds "
                "them.");
COUNTER(transfers, .name = "eatf_transfers_total", .labels = { "kind", "result" },
        .help = "Transfers that reached their session.");
COUNTER(redirects, .name = "eatf_redirects_total", .help = "Transfers answered with a 305.");
COUNTER(forwardings, .name = "eatf_forwarded_requests_total", .help = "Requests forwarded to their owner.");
COUNTER(takeovers, .name = "eatf_takeovers_total", .help = "Sessions taken over from another node or boot.");
COUNTER(conflicts, .name = "eatf_ownership_conflicts_total",
        .help = "Sessions that another node took while this one was not draining.");
COUNTER(unreadable, .name = "eatf_unreadable_records_total",
        .help = "Records in Redis that could not be read.");
COUNTER(refusals, .name = "eatf_refusals_total", .labels = { "reason" },
        .help = "Failures that the node gave of its own accord.");
COUNTER(drops, .name = "eatf_dropped_messages_total", .labels = { "reason" },
        .help = "Messages that could be neither used nor answered.");
HISTOGRAM(transfer_time, .name = "eatf_transfer_seconds",
          .help = "From a transfer's INVITE reaching its session to its success.");
HISTOGRAM(store_time, .name = "eatf_store_seconds", .help = "From a command to Redis to its reply.");

static const char *const drop_names[DROP_COUNT] = { "malformed", "untrusted", "stray" };

void report_start(struct engine *engine)
{
	static const struct metric *const plain[] = { &calls,     &untransferable, &redirects, &forwardings,
		                                      &takeovers, &conflicts,      &unreadable };
	struct metrics *metrics = engine->metrics;
	for (size_t i = 0; i < COUNT_OF(plain); i++)
		metrics_add(metrics, plain[i], NULL, NULL, 0);
	for (enum transfer_kind kind = TRANSFER_E_STN_SR; kind <= TRANSFER_RETURN; kind++) {
		metrics_add(metrics, &transfers, transfer_kind_name(kind), "transferred", 0);
		metrics_add(metrics, &transfers, transfer_kind_name(kind), "failed", 0);
	}
	for (enum refusal refusal = 0; refusal < REFUSAL_COUNT; refusal++)
		metrics_add(metrics, &refusals, refusal_kind(refusal)->name, NULL, 0);
	for (enum drop drop = 0; drop < DROP_COUNT; drop++)
		metrics_add(metrics, &drops, drop_names[drop], NULL, 0);
	metrics_clear(metrics, &transfer_time);
	metrics_clear(metrics, &store_time);
}

void report_set_up(struct engine *engine, const struct session *session)
{
	bool has_key = session->keys.instance.size || session->keys.gr.size;
	if (!session->is_presented &&
	    !(has_key && media_has_active_speech(session_role(session, LEG_REMOTE))))
		metrics_count(engine->metrics, &untransferable, NULL);
}

static void count_event(struct metrics *metrics, const struct session_event *event)
{
	if (event->kind == EVENT_ANCHORED) {
		metrics_count(metrics, &calls, NULL);
	} else if (event->kind == EVENT_TRANSFERRED) {
		metrics_add(metrics, &transfers, transfer_kind_name(event->transfer), "transferred", 1);
		metrics_observe(metrics, &transfer_time, event->took / 1000.0);
	} else if (event->kind == EVENT_TRANSFER_FAILED) {
		metrics_add(metrics, &transfers, transfer_kind_name(event->transfer), "failed", 1);
	}
}

void report_anchoring(const struct session *session)
{
	struct span numbers = session->numbers;
	struct span handset =
		identity_tail(session->keys.instance.size ? session->keys.instance : session->keys.gr);
	struct span number = identity_tail(span_cut_word(&numbers));
	log_info(session->id, "anchored: handset %s%.*s, number %s%.*s", handset.size ? "..." : "unknown",
	         SPAN_ARGS(handset), number.size ? "..." : "unknown", SPAN_ARGS(number));
}

static void log_event(struct span id, const struct session_event *event)
{
	const char *actor = actor_name(event->actor), *transfer = transfer_kind_name(event->transfer);
	if (event->kind == EVENT_TRANSFERRED)
		log_info(id, "transferred (%s) in %u ms", transfer, event->took);
	else if (event->kind == EVENT_TRANSFER_FAILED)
		log_warning(id, "transfer (%s) failed with %d: %.*s", transfer, event->status,
		            SPAN_ARGS(event->detail));
	else if (event->kind == EVENT_TRANSFER_UNDONE)
		log_info(id, "transfer undone: the earlier leg serves again");
	else if (event->kind == EVENT_WAITING)
		log_info(id, "waiting for a transfer: %.*s", SPAN_ARGS(event->detail));
	else if (event->kind == EVENT_TAKEN_OVER)
		log_info(id, "taken over");
	else if (event->kind == EVENT_ENDED)
		log_info(id, "ended by the %s%s%.*s", actor, event->detail.size ? ": " : "",
		         SPAN_ARGS(event->detail));
	else if (event->kind != EVENT_ANCHORED)
		log_debug(id, "%s (%s)", event_name(event->kind), actor);
}

void report_event(struct engine *engine, struct span id, const struct session_event *event)
{
	count_event(engine->metrics, event);
	log_event(id, event);
	if (engine->ports.noted)
		engine->ports.noted(engine->ports.context, id, event);
}

void report_refusal(struct engine *engine, enum refusal refusal)
{
	metrics_count(engine->metrics, &refusals, refusal_kind(refusal)->name);
}

void report_redirect(struct engine *engine, struct span id)
{
	metrics_count(engine->metrics, &redirects, NULL);
	log_info(id, "transfer redirected to %s", id.size ? "the owner" : "the other nodes");
}

void report_forwarding(struct engine *engine)
{
	metrics_count(engine->metrics, &forwardings, NULL);
}

void report_takeover(struct engine *engine)
{
	metrics_count(engine->metrics, &takeovers, NULL);
}

void report_loss(struct engine *engine, struct span id)
{
	if (engine->drain.phase != ENGINE_SERVING) {
		log_debug(id, "handed over");
		return;
	}
	metrics_count(engine->metrics, &conflicts, NULL);
	log_info(id, "another node has taken the session");
}

void report_unreadable(struct engine *engine, struct span id, enum record_result result)
{
	metrics_count(engine->metrics, &unreadable, NULL);
	engine_complain(engine, span_head(id, SESSION_ID_SIZE), "its record is skipped: %s",
	                result == RECORD_CORRUPT ? "it is corrupt" : "its format is of a later release");
}

void report_store_time(struct engine *engine, uint64_t took)
{
	metrics_observe(engine->metrics, &store_time, (double)took / 1000);
}

void report_drop(struct engine *engine, enum drop drop)
{
	metrics_count(engine->metrics, &drops, drop_names[drop]);
}

void report_received(struct engine *engine, struct span bytes, const struct sip_hop *source, struct span id)
{
	if (engine->ports.traced)
		engine->ports.traced(engine->ports.context, false, source, bytes, id);
}

void engine_update_gauges(struct engine *engine)
{
	struct metrics *metrics = engine->metrics;
	struct engine_status status = engine_status(engine);
	metrics_set(metrics, &sessions, NULL, NULL, (double)status.sessions);
	metrics_set(metrics, &unsaved, NULL, NULL, (double)status.unsaved);
	metrics_set(metrics, &store_up, NULL, NULL, status.store_up);
	metrics_set(metrics, &draining, NULL, NULL, engine->drain.phase != ENGINE_SERVING);

	metrics_clear(metrics, &node_up);
	EACH_MEMBER_OF(&engine->members, members_others(&engine->members), member)
		metrics_set(metrics, &node_up,
		            member->said.node_id[0] ? member->said.node_id : member->address, NULL,
		            member->is_reachable);
	transactions_update_gauges(engine->transactions);
}
