#include "app/handovers.h"

#include <stdlib.h>
#include <utlist.h>

#include "admin/history_entries.h"
#include "admin/session_json.h"
#include "session/refusal.h"

enum {
	/* Longer than a transaction lasts (RFC 3261, 17.2.1). */
	MEMORY_MILLISECONDS = 64000,
	/* The caller has no voice meanwhile, so an MSC that tries again does so at once. */
	RETRY_MILLISECONDS = 2000,
	LOOK_MILLISECONDS = 250
};

#define COUNTER(variable, ...)                                                 \
	static const struct metric variable = { .type = METRIC_COUNTER,        \
		                                .labels = { "kind", "phase" }, \
		                                __VA_ARGS__ }

COUNTER(succeeded, .name = "eatf_handovers_succeeded_total", .help = "Handovers that moved their call.");
COUNTER(lost, .name = "eatf_handovers_lost_total",
        .help = "Handovers that were refused, with no other node or offer left to try.");
COUNTER(cancelled, .name = "eatf_handovers_cancelled_total",
        .help = "Handovers that their sender gave up, or replaced by another.");

struct undecided_handover {
	struct undecided_handover *prev, *next;
	uint64_t due, hash;
	enum transfer_kind kind;
	const char *phase;
	bool is_test, is_retried;
	char session[SESSION_ID_SIZE + 1];
	struct history_entry *if_retried; /* NULL without a history */
};

void handovers_open(struct handovers *handovers, uv_loop_t *loop, const struct engine_config *config,
                    struct metrics *metrics, struct history_output *history)
{
	static const char *const phases[] = { "answered", "alerting", "pre_alerting", "unknown" };
	const struct metric *const counters[] = { &succeeded, &lost, &cancelled };

	handovers->config = config;
	handovers->metrics = metrics;
	handovers->history = history;
	uv_timer_init(loop, &handovers->timer);
	handovers->timer.data = handovers;

	/* An alert sees a counter rise only from a value that it has seen before. */
	for (size_t counter = 0; counter < COUNT_OF(counters); counter++) {
		for (enum transfer_kind kind = TRANSFER_E_STN_SR; kind <= TRANSFER_RETURN; kind++) {
			for (size_t phase = 0; phase < COUNT_OF(phases); phase++)
				metrics_add(metrics, counters[counter], transfer_kind_name(kind),
				            phases[phase], 0);
		}
	}
}

static uint64_t now_of(const struct handovers *handovers)
{
	return uv_now(handovers->timer.loop);
}

static void forget(struct handovers *handovers, struct undecided_handover *handover)
{
	DL_DELETE(handovers->undecided, handover);
	handovers->undecided_count--;
	free(handover->if_retried);
	free(handover);
}

static void decide(struct handovers *handovers, struct undecided_handover *handover)
{
	if (handover->is_retried && handover->if_retried)
		history_output_add(handovers->history, handover->if_retried, &(struct arena){ 0 });
	if (!handover->is_retried && !handover->is_test)
		metrics_add(handovers->metrics, &lost, transfer_kind_name(handover->kind), handover->phase,
		            1);
	forget(handovers, handover);
}

static void decide_overdue(uv_timer_t *timer)
{
	struct handovers *handovers = timer->data;
	struct undecided_handover *handover, *next;

	DL_FOREACH_SAFE(handovers->undecided, handover, next) {
		if (handover->due <= now_of(handovers) ||
		    handovers->undecided_count > HANDOVERS_UNDECIDED_MOST)
			decide(handovers, handover);
	}
	if (!handovers->undecided)
		uv_timer_stop(timer);
}

static struct undecided_handover *undecided_of(const struct handovers *handovers, struct span session)
{
	struct undecided_handover *handover = handovers->undecided;

	while (handover && !span_equal(session, span_of(handover->session)))
		handover = handover->next;
	return handover;
}

void handovers_take_event(struct handovers *handovers, struct span session, const struct session_event *event)
{
	struct undecided_handover *handover = undecided_of(handovers, session);

	/* The new offer has come in time. Its answer may take as long as the PSAP does. */
	if (handover && event->kind == EVENT_TRANSFER_ASKED) {
		handover->is_retried = true;
		handover->due = now_of(handovers) + MEMORY_MILLISECONDS;
	}
}

/* An answer of the same call takes the place of an undecided one. */
static void replace_undecided(struct handovers *handovers, struct span session,
                              struct remembered_handover *known)
{
	struct undecided_handover *handover = undecided_of(handovers, session);

	if (handover && handover->hash == known->hash) {
		known->is_counted = false;
		forget(handovers, handover);
	} else if (handover) {
		handover->is_retried = true;
		decide(handovers, handover);
	}
}

/* RFC 3261, 8.1.3.5, and RFC 4028, 7.3. TS 24.237 has the MSC offer again what a 488 lists. */
static bool invites_another_try(const struct transfer_answer *answer)
{
	int status = answer->status;

	return answer->session.size &&
	       (status == 415 || status == 420 || status == 421 || status == 422 || status == 488);
}

/* False without memory. */
static bool leave_undecided(struct handovers *handovers, const struct transfer_answer *answer,
                            const struct handover *handover, uint64_t utc)
{
	struct undecided_handover *undecided = malloc(sizeof(*undecided));

	if (!undecided)
		return false;
	*undecided = (struct undecided_handover){ .due = now_of(handovers) + RETRY_MILLISECONDS,
		                                  .hash = handover->hash,
		                                  .kind = answer->kind,
		                                  .phase = answer_phase(answer),
		                                  .is_test = handover->is_test };
	snprintf(undecided->session, sizeof(undecided->session), "%.*s", SPAN_ARGS(answer->session));
	if (handovers->history->history) {
		struct history_entry entry = answer_entry(&handovers->arena, answer, handover, RESULT_RETRIED,
		                                          utc, handovers->config);

		undecided->if_retried = handovers->arena.failed ? NULL : entry_copy(&entry);
	}
	DL_APPEND(handovers->undecided, undecided);
	handovers->undecided_count++;
	if (!uv_is_active((uv_handle_t *)&handovers->timer))
		uv_timer_start(&handovers->timer, decide_overdue, LOOK_MILLISECONDS, LOOK_MILLISECONDS);
	decide_overdue(&handovers->timer);
	return true;
}

static bool has_reason(const struct transfer_answer *answer, enum refusal refusal)
{
	return span_equal(answer->reason, span_of(refusal_kind(refusal)->name));
}

static void count(struct handovers *handovers, const struct transfer_answer *answer,
                  const struct handover *handover, uint64_t utc)
{
	bool is_cancelled = has_reason(answer, REFUSAL_CANCELLED) || has_reason(answer, REFUSAL_REPLACED);
	const struct metric *counter = answer->status < 300 ? &succeeded : is_cancelled ? &cancelled : &lost;

	if ((!invites_another_try(answer) || !leave_undecided(handovers, answer, handover, utc)) &&
	    !handover->is_test)
		metrics_add(handovers->metrics, counter, transfer_kind_name(answer->kind),
		            answer_phase(answer), 1);
}

static void add_masked(struct text *line, const char *name, struct span identity)
{
	PUT(line, ", ", name, identity.size ? " ..." : " unknown", identity_tail(identity));
}

/* Some MSCs build a Call-ID from the caller's number or IMEI. */
static struct span without(struct arena *arena, struct span text, struct span identity)
{
	struct text masked = { .arena = arena };
	size_t start = span_find(text, identity);

	if (identity.size == identity_tail(identity).size || start == text.size)
		return text;
	PUT(&masked, span_head(text, start), "...", identity_tail(identity),
	    span_skip(text, start + identity.size));
	return text_span(&masked);
}

static void log_failure(struct handovers *handovers, const struct transfer_answer *answer,
                        const struct handover *handover)
{
	struct arena *arena = &handovers->arena;
	struct text line = { .arena = arena };
	struct span handset =
		handover->handset.instance.size ? handover->handset.instance : handover->handset.gr;
	struct span numbers = handover->numbers, number = span_cut_word(&numbers);
	struct span call_id = without(arena, handover->call_id, imei_of(&handover->handset));
	const char *kind = transfer_kind_name(answer->kind);
	uint64_t status = (uint64_t)answer->status;

	if (answer->has_phase)
		PUT(&line, "transfer (", kind, ") failed with ", status, ": ", answer->reason);
	else
		PUT(&line, "transfer refused: ", answer_explanation(answer), " (", kind, ", ", status, ")");
	PUT(&line, "; from ", address_format(&answer->source.address).text);
	add_masked(&line, "handset", handset);
	add_masked(&line, "number", number);
	PUT(&line, ", Call-ID ", without(arena, call_id, span_skip(number, span_starts(number, SPAN("+")))),
	    answer->is_final ? "" : "; another node may yet serve it");
	LOG_AT(answer->is_final ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, answer->session, "%.*s",
	       SPAN_ARGS(text_span(&line)));
}

static void trace(struct handovers *handovers, const struct transfer_answer *answer,
                  const struct handover *handover)
{
	struct remembered_handover *known = &handovers->remembered[handover->hash % HANDOVERS_REMEMBERED];
	uint64_t now = now_of(handovers), utc = utc_now();
	uint64_t this_answer =
		span_hash(answer->reason,
	                  (uint64_t)handover->cseq << 32 | (uint64_t)answer->status << 1 | answer->is_final);
	bool has_succeeded = answer->status < 300;

	if (known->hash != handover->hash || known->until < now)
		*known = (struct remembered_handover){ .hash = handover->hash };
	known->until = now + MEMORY_MILLISECONDS;
	if (known->last_answer == this_answer)
		return;
	known->last_answer = this_answer;

	if (answer->has_phase)
		replace_undecided(handovers, answer->session, known);
	if (has_succeeded || (answer->is_final && !known->is_counted))
		count(handovers, answer, handover, utc);
	known->is_counted |= has_succeeded || answer->is_final;

	/* Anyone can send these, and must not fill the disk with them. */
	if (has_reason(answer, REFUSAL_UNTRUSTED) && !log_limit_allows(&handovers->strangers, now))
		return;
	if (answer->status >= 400)
		log_failure(handovers, answer, handover);
	if (handovers->history->history) {
		enum answer_result result = has_succeeded      ? RESULT_SUCCEEDED
		                            : answer->is_final ? RESULT_FAILED
		                                               : RESULT_PASSED_ON;
		struct history_entry entry =
			answer_entry(&handovers->arena, answer, handover, result, utc, handovers->config);

		history_output_add(handovers->history, &entry, &handovers->arena);
	}
}

void handovers_take_answer(struct handovers *handovers, const struct transfer_answer *answer)
{
	struct handover handover = handover_of(&handovers->arena, answer->invite);
	struct transfer_answer judged = *answer;

	/* The next contacts will not find this call, and the last of them counts the loss. */
	if (answer->status == 480 && has_reason(answer, REFUSAL_CALL_ENDED) && handover.has_further_contact)
		judged.is_final = false;
	trace(handovers, &judged, &handover);
	arena_reset(&handovers->arena);
}

void handovers_close(struct handovers *handovers)
{
	while (handovers->undecided)
		decide(handovers, handovers->undecided);
	uv_close((uv_handle_t *)&handovers->timer, NULL);
	arena_free(&handovers->arena);
}
