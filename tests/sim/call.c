#include "call.h"

#include "excuses.h"
#include "ladder.h"
#include "steps.h"
#include "watch.h"
#include "wire.h"

#define CALLER "sip:caller"

enum {
	/* Room for one transaction to time out, and for what follows from that. */
	STEP_PATIENCE = 75000,
	PUT_OFF_MOST = 12
};

struct call calls[CALLS_MOST];
unsigned call_count;

struct call *call_new(void)
{
	struct call *call = &calls[call_count];
	*call = (struct call){ .index = call_count++, .window_closes_at = NEVER };
	watch_call(call);
	tally.calls++;
	return call;
}

void call_add_step(struct call *call, const struct step *step)
{
	call->steps[call->step_count++] = step;
}

bool calls_are_over(void)
{
	EACH_CALL(call)
		if (call->state != OVER)
			return false;
	return true;
}

struct span call_caller(const struct call *call)
{
	return world_printf("<" CALLER "%u@ims.example>", call->index);
}

struct call *call_named_in(struct span bytes)
{
	struct span rest = span_skip(bytes, span_find(bytes, SPAN(CALLER)) + strlen(CALLER));
	return rest.size ? &calls[rest.at[0] - '0'] : NULL;
}

struct party *call_party(const struct call *call, struct span call_id)
{
	EACH(struct party, party, call->parties)
		if (span_equal(party->call_id, call_id))
			return party;
	return NULL;
}

struct party *call_party_at(const struct call *call, unsigned port)
{
	EACH(struct party, party, call->parties)
		if (party->role != ROLE_PSAP && party->first_media.port / PORTS_EACH == port / PORTS_EACH)
			return party;
	return NULL;
}

static bool hear_each_other(const struct dialog *a, const struct dialog *b)
{
	return a->state != ENDED && a->state == b->state && !a->is_leaving &&
	       a->media.port == b->media.far_port && a->media.far_port == b->media.port;
}

struct dialog *call_far_end(const struct party *party)
{
	EACH(const struct dialog, near, party->dialogs)
		EACH(const struct party, psap, party->call->parties)
			EACH(struct dialog, far, psap->role == ROLE_PSAP ? psap->dialogs : NULL)
				if (hear_each_other(near, far))
					return far;
	return NULL;
}

bool call_is_quiet(const struct call *call)
{
	EACH(const struct party, party, call->parties)
		if (party_is_busy(party))
			return false;
	return true;
}

uint64_t call_draw_moment(void)
{
	return draw_between(1, 8 * world.setup.latency + 20);
}

/* Rule D1. */
void call_note_answer(struct call *call, const struct sip_message *response)
{
	if (call->psap || call->stn.size || !(call->manners & WANTS_STN) ||
	    call->serving->role != ROLE_HANDSET || !span_equal(response->call_id, call->serving->call_id))
		return;
	struct span caps = sip_list(&world.arena, response, SIP_FEATURE_CAPS);
	call->stn = span_digits(span_skip(caps, span_find(caps, SPAN("<tel:+")) + strlen("<tel:+")));
	unsigned limits = limits_of_number(call);
	if (!call->stn.size)
		breach(call, PROTOCOL, limits, "the handset gets no transfer number");
	EACH_CALL(other) {
		if (other != call && call->stn.size && span_equal(other->stn, call->stn) &&
		    other->state != OVER) {
			breach(call, PROTOCOL, limits,
			       "the handset gets the transfer number of another call");
			watch_shares_number(call, other);
		}
	}
}

static const struct step *current(const struct call *call)
{
	return call->steps[call->step];
}

static void stop(struct call *call)
{
	call->state = OVER;
	alarm_stop(&call->next);
	alarm_stop(&call->deadline);
}

/* Each party hangs up, and the nodes must still leave nothing behind. */
static void lose(struct call *call, unsigned limits)
{
	if (limits)
		tally.lost[limit_index(limits)]++;
	stop(call);
	call->psap_phase = PSAP_REJECTS;
	EACH(struct party, party, call->parties) {
		party_leave(party);
		if (party->role == ROLE_PSAP)
			psap_proceed(party);
	}
}

static unsigned limits_of_step(const struct call *call)
{
	unsigned limits = current(call)->kind == ENDING ? limits_of_remains(call) | call->bye_limits
	                                                : limits_of_loss(call);
	if (current(call) == &caller_hangs_up)
		limits |= limits_of_hang_up(call);
	if (current(call) == &release)
		limits |= limits_of_spare_call(call, call->placed_at);
	if (call->attempt && (!call->attempt->status || call->attempt->is_unanswered))
		limits |= call->watch->limits & UNRECORDED;
	/* Each try that failed on the way was judged by itself. */
	if (now() >= call->window_closes_at)
		limits |= limits_of_window(call);
	return limits;
}

static void give_up(struct call *call, enum promise promise, unsigned limits, const char *how)
{
	breach(call, promise, limits, "%s: %s", current(call)->name, how);
	lose(call, limits);
}

static void fail_step(struct call *call, enum promise promise, const char *how)
{
	give_up(call, promise, limits_of_step(call), how);
}

static void run_out_of_time(void *subject)
{
	struct call *call = subject;
	bool is_open = call->attempt && !call->attempt->status;
	bool waits_for_node = current(call) == &release || current(call) == &transfer_cancelled ||
	                      call->window_closes_at != NEVER;
	if (!is_open && waits_for_node && watch_restraint(call))
		alarm_set(&call->deadline, watch_restraint(call), run_out_of_time, call);
	else if (is_open && !call->attempt->dialog && current(call)->kind != SETUP)
		fail_step(call, P4_ONE_ANSWER, "the transfer gets no final answer");
	else
		fail_step(call, watch_promise(call),
		          is_open ? "the request gets no final answer" : "it never ends");
}

static void review(void *subject)
{
	struct call *call = subject;
	alarm_set(&call->next, SECONDS(1), review, call);
	call_review(call);
}

static void try(void *subject)
{
	struct call *call = subject;
	const struct step *step = current(call);
	call->attempt = NULL;
	if (!step->try(call)) {
		alarm_set(&call->next, call_draw_moment() + (now() - call->step_began_at) / 8, try, call);
		call_review(call);
		return;
	}
	call->state = TRYING;
	call->tries++;
	alarm_set(&call->deadline, STEP_PATIENCE + step->duration, run_out_of_time, call);
	alarm_set(&call->next, step->duration, review, call);
}

static void begin_step(void *subject)
{
	struct call *call = subject;
	while (call->step < call->step_count && current(call)->applies && !current(call)->applies(call))
		call->step++;
	ladder_note(HOST_COUNT, "call %u: %s", call->index, current(call)->name);
	call->step_began_at = now();
	call->rival = NULL;
	alarm_set(&call->deadline, STEP_PATIENCE, run_out_of_time, call);
	try(call);
}

void call_start(struct call *call, uint64_t delay)
{
	call->placed_at = now() + delay;
	alarm_set(&call->next, delay, begin_step, call);
}

/* The newest party that has speech with the PSAP is the one that serves. */
static void note_who_serves(struct call *call)
{
	EACH(struct party, party, call->parties) {
		struct dialog *far_end = party->role == ROLE_PSAP ? NULL : call_far_end(party);
		if (!far_end)
			continue;
		if (call->psap && call->psap != far_end) {
			give_up(call, PROTOCOL, limits_of_remains(call),
			        "the caller is with another PSAP dialog");
			return;
		}
		if (party != call->serving) {
			call->previous = call->serving;
			call->serving = party;
			tally.transfers++;
		}
		if (far_end->state == CONFIRMED)
			call->psap = far_end;
		call->window_closes_at = NEVER;
		return;
	}
}

static void finish_step(struct call *call)
{
	if (current(call)->kind == ENDING) {
		tally.completed++;
		stop(call);
		return;
	}
	note_who_serves(call);
	if (call->state == OVER)
		return;
	call->step++;
	call->tries = call->put_off = 0;
	call->state = PAUSING;
	call->attempt = NULL;
	static const uint64_t pauses[] = { 2, 60, 400, 1200 };
	alarm_set(&call->next, draw_between(1, DRAW_FROM(pauses)), begin_step, call);
}

/* A party tries again, so that the steps after a failure within a limit are checked too. */
static void judge_failure(struct call *call)
{
	const struct request *attempt = call->attempt;
	const struct step *step = current(call);
	unsigned limits = limits_of_failure(attempt) | limits_of_step(call);
	bool is_put_off =
		attempt->may_be_retried && attempt->dialog && (limits || ++call->put_off <= PUT_OFF_MOST);
	if (!is_put_off)
		breach(call, watch_promise(call), limits, "%s: the request fails with %d", step->name,
		       attempt->status);
	bool is_lasting = limits_of_loss(call) || limits & TWO_SESSIONS;
	if (step->kind == SETUP || (call->tries > PUT_OFF_MOST && is_lasting)) {
		lose(call, limits);
		return;
	}
	call->state = PAUSING;
	alarm_set(&call->next, draw_between(200, sooner_of(1000 * call->tries, 8000)), try, call);
}

/* Who has been cut off that should not have been, or NULL. */
static const char *casualty(const struct call *call)
{
	if (call->psap && call->psap->state == ENDED)
		return "the PSAP is cut off";
	if (call->attempt && call->attempt->dialog && !party_is_live(call->attempt->party))
		return "the party that asks is cut off";
	bool has_caller = !call->serving || call->window_closes_at != NEVER;
	EACH(const struct party, party, call->parties)
		has_caller |= party->role != ROLE_PSAP && (party_is_live(party) || party->is_gone);
	return has_caller ? NULL : "the caller is cut off";
}

void call_review(struct call *call)
{
	if (call->state == OVER)
		return;
	const struct step *step = current(call);
	bool is_trying = call->state == TRYING;
	bool has_failed = is_trying && call->attempt && call->attempt->status >= 300;
	bool is_ending = step->kind == ENDING && call->tries;
	if (is_trying && now() >= call->step_began_at + step->duration && step->is_done(call))
		finish_step(call);
	else if (!is_ending && !(has_failed && step->kind == SETUP) && casualty(call))
		fail_step(call, watch_promise(call), casualty(call));
	else if (has_failed && step->kind != FAILING && (!is_ending || party_is_live(call->attempt->party)))
		judge_failure(call);
}
