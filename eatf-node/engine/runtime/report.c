#include "runtime/report.h"

#include "call/intent.h"

#define COUNTER(variable, ...) static const struct metric variable = { .type = METRIC_COUNTER, __VA_ARGS__ }
#define HISTOGRAM(variable, ...) \
	static const struct metric variable = { .type = METRIC_HISTOGRAM, __VA_ARGS__ }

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
COUNTER(breaches, .name = "eatf_invariant_breaches_total",
        .help = "Steps after which a session broke a rule of the program. Each is a bug.");
COUNTER(refusals, .name = "eatf_refusals_total", .labels = { "reason" },
        .help = "Failures that the node gave of its own accord.");
COUNTER(drops, .name = "eatf_dropped_messages_total", .labels = { "reason" },
        .help = "Messages that could be neither used nor answered.");
HISTOGRAM(transfer_time, .name = "eatf_transfer_seconds",
          .help = "From a transfer's INVITE reaching its session to its success.");
HISTOGRAM(store_time, .name = "eatf_store_seconds", .help = "From a command to Redis to its reply.");

static const char *const drop_names[DROP_COUNT] = { "malformed", "untrusted", "stray" };

void report_start(struct runtime *runtime)
{
	static const struct metric *const plain[] = { &calls,     &untransferable, &redirects,  &forwardings,
		                                      &takeovers, &conflicts,      &unreadable, &breaches };
	struct metrics *metrics = runtime->metrics;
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

void report_set_up(struct runtime *runtime, const struct session *session)
{
	bool has_key = session->keys.instance.size || session->keys.gr.size;
	if (!session->is_presented && !(has_key && session_has_active_speech(session)))
		metrics_count(runtime->metrics, &untransferable, NULL);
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

	else if (event->kind == EVENT_TRANSFER_UNDONE)
		log_info(id, "transfer undone: the earlier leg serves again");
	else if (event->kind == EVENT_WAITING)
		log_info(id, "waiting for a transfer: %.*s", SPAN_ARGS(event->detail));
	else if (event->kind == EVENT_TAKEN_OVER)
		log_info(id, "taken over");
	else if (event->kind == EVENT_ENDED)
		log_info(id, "ended by the %s%s%.*s", actor, event->detail.size ? ": " : "",
		         SPAN_ARGS(event->detail));
	else if (event->kind != EVENT_ANCHORED &&
	         event->kind != EVENT_TRANSFER_FAILED) /* both have fuller lines */
		log_debug(id, "%s (%s)", event_name(event->kind), actor);
}

void report_event(struct runtime *runtime, struct span id, const struct session_event *event)
{
	count_event(runtime->metrics, event);
	log_event(id, event);
	if (runtime->ports.noted)
		runtime->ports.noted(runtime->ports.context, id, event);
}

void report_outcome(struct runtime *runtime, struct span id, const struct action *note)
{
	bool has_succeeded = note->event.kind == EVENT_TRANSFERRED;
	struct transfer_answer answer = {
		.invite = note->invite,
		.source = note->hop,
		.session = id,
		.kind = note->event.transfer,
		.has_phase = true,
		.phase = note->phase,
		.status = has_succeeded ? 200 : note->event.status,
		.reason = has_succeeded ? NO_SPAN : note->bytes,
		.took = note->event.took,
		.is_final = true,
	};
	if (runtime->ports.answered)
		runtime->ports.answered(runtime->ports.context, &answer);
}

void report_answer(struct runtime *runtime, const struct sip_message *request, struct span id, int status,
                   const char *reason, bool is_final)
{
	if (!runtime->ports.answered || request->status || request->method != SIP_INVITE ||
	    request->to.tag.size)
		return;
	struct intent intent = intent_of(&runtime->arena, &runtime->config->call, request, true);
	struct transfer_answer answer = {
		.invite = request->text,
		.source = request->source,
		.session = id,
		.kind = intent.transfer,
		.status = status,
		.reason = span_of(reason),
		.is_final = is_final,
	};
	if (intent.kind == INTENT_TRANSFER)
		runtime->ports.answered(runtime->ports.context, &answer);
}

void report_end(struct runtime *runtime, const struct session *session)
{
	if (session && runtime->ports.ended)
		runtime->ports.ended(runtime->ports.context, session);
}

void report_refusal(struct runtime *runtime, enum refusal refusal)
{
	metrics_count(runtime->metrics, &refusals, refusal_kind(refusal)->name);
}

void report_redirect(struct runtime *runtime, struct span id)
{
	metrics_count(runtime->metrics, &redirects, NULL);
	log_info(id, "transfer redirected to %s", id.size ? "the owner" : "the other nodes");
}

void report_forwarding(struct runtime *runtime)
{
	metrics_count(runtime->metrics, &forwardings, NULL);
}

void report_takeover(struct runtime *runtime)
{
	metrics_count(runtime->metrics, &takeovers, NULL);
}

void report_loss(struct runtime *runtime, struct span id, bool is_draining)
{
	if (is_draining) {
		log_debug(id, "handed over");
		return;
	}
	metrics_count(runtime->metrics, &conflicts, NULL);
	log_info(id, "another node has taken the session");
}

void report_unreadable(struct runtime *runtime, struct span id, enum record_result result)
{
	metrics_count(runtime->metrics, &unreadable, NULL);
	runtime_warn(runtime, span_head(id, SESSION_ID_SIZE), "its record is skipped: %s",
	             result == RECORD_CORRUPT ? "it is corrupt" : "its format is of a later release");
}

void report_breach(struct runtime *runtime, struct span id, const char *breach)
{
	metrics_count(runtime->metrics, &breaches, NULL);
	if (log_limit_allows(&runtime->breaches, runtime_now(runtime)))
		log_error(id, "invariant broken: %s", breach);
}

void report_store_time(struct runtime *runtime, uint64_t took)
{
	metrics_observe(runtime->metrics, &store_time, (double)took / 1000);
}

void report_drop(struct runtime *runtime, enum drop drop)
{
	metrics_count(runtime->metrics, &drops, drop_names[drop]);
}

void report_received(struct runtime *runtime, struct span bytes, const struct sip_hop *source, struct span id)
{
	if (runtime->ports.traced)
		runtime->ports.traced(runtime->ports.context, false, source, bytes, id);
}
