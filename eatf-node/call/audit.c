#include "call/audit.h"

#include "call/ending.h"
#include "dialog/leg.h"
#include "dialog/outgoing.h"

enum {
	SILENCES_MOST = 3,
	RINGING_INTERVAL = SECONDS(2)
};

static bool carries_the_call(const struct leg *leg)
{
	return (leg->role == LEG_REMOTE || leg->role == LEG_SERVING) && leg->state == LEG_CONFIRMED;
}

static void ask(struct step *step, const struct leg *leg)
{
	/* A request that is still open will show the same, and would get 500 if an OPTIONS overtook it. */
	EACH_OUTGOING(step->session, request)
		if (request->leg == leg->number && outgoing_is_wanted(request))
			return;
	outgoing_start(step, leg, PURPOSE_AUDIT, SPAN("OPTIONS"), (struct sip_content){ 0 });
}

void audit_leg(struct step *step, const struct leg *leg)
{
	/* A 2xx that awaits its ACK will show the same. An OPTIONS that overtook it would get 481. */
	if (carries_the_call(leg) && !session_unacknowledged_invite(step->session, leg))
		ask(step, leg);
}

void audit_to_fence(struct step *step, const struct leg *but)
{
	EACH_LEG(step->session, leg) {
		const struct incoming *invite = session_unacknowledged_invite(step->session, leg);
		bool is_new = invite && !session_inherited(step->session, invite);
		if (leg != but && leg->role != LEG_NO_ROLE && leg->state == LEG_CONFIRMED && !is_new)
			ask(step, leg);
	}
}

/* Rule W4: the caller's CANCEL would go to the node that had its INVITE, which is lost. */
static bool rings_out_of_earshot(const struct step *step)
{
	const struct session *session = step->session;
	return step->policy->places_again && session_is_ringing(session) && session->takeovers &&
	       !session->is_presented;
}

static bool is_ringing_caller(const struct leg *leg)
{
	return leg->role == LEG_SERVING && leg->state == LEG_EARLY;
}

void audit_call(struct step *step)
{
	step->session->audit_at = 0;
	if (rings_out_of_earshot(step))
		step->seeks_first_attempt = step->session->first_attempt;
	EACH_LEG(step->session, leg)
		if (rings_out_of_earshot(step) && is_ringing_caller(leg))
			ask(step, leg);
		else
			audit_leg(step, leg);
}

/*
 * A 481 may only mean that the 180 was lost, or that this caller takes no request so early. So the caller
 * counts as gone when it denies each of its dialogs, having once owned to it.
 */
static void take_ringing_response(struct step *step, struct leg *leg, int status)
{
	leg->was_seen |= status < 300;
	leg->failed_audits = leg->was_seen && status == 481;
	EACH_LEG(step->session, each)
		if (is_ringing_caller(each) && !each->failed_audits)
			return;
	if (is_ringing_caller(leg))
		ending_lose_ringing_caller(step, leg);
}

/*
 * The E-RUA's far end is a node. While another is dead, it says 500 of a call that it cannot find (rule C6).
 */
static bool is_silence(const struct session *session, const struct leg *leg,
                       const struct sip_message *response)
{
	bool is_from_node = session->is_presented && leg->role == LEG_REMOTE;
	return response->is_local || response->status == 408 || (is_from_node && response->status == 500);
}

/*
 * What a proxy says of a peer that is gone (RFC 5057, 5.1). But a live peer may answer OPTIONS as it would a
 * new INVITE (RFC 3261, 11.2), so from one leg alone these only put the call in doubt.
 */
static bool says_unreachable(int status)
{
	return status == 404 || status == 410 || status == 430 || status == 480 || status == 604 ||
	       (status >= 502 && status <= 504);
}

static bool both_ends_are_gone(const struct session *session)
{
	size_t count = 0;
	EACH_LEG(session, leg)
		count += carries_the_call(leg) && leg->failed_audits >= SILENCES_MOST;
	return count > 1;
}

void audit_take_response(struct step *step, struct outgoing *options, const struct sip_message *response)
{
	struct leg *leg = session_leg(step->session, options->leg);
	outgoing_conclude(step, options, response);
	if (leg->peer != ACTOR_PSAP &&
	    (leg->state == LEG_EARLY || session_unacknowledged_invite(step->session, leg))) {
		take_ringing_response(step, leg, response->status);
		return;
	}
	leg->silences = is_silence(step->session, leg, response) ? leg->silences + 1 : 0;
	if (!leg->silences && response->status != 481)
		leg->failed_audits = says_unreachable(response->status) ? leg->failed_audits + 1 : 0;
	if (response->status == 481)
		ending_lose_leg(step, leg, LOSS_DENIED, "no_dialog");
	else if (leg->silences >= SILENCES_MOST || both_ends_are_gone(step->session))
		ending_lose_leg(step, leg, LOSS_DEAD, "audit");
}

void audit_advance(struct step *step)
{
	struct session *session = step->session;
	bool is_unwatched = false;
	EACH_LEG(session, leg)
		is_unwatched |= carries_the_call(leg) && leg->timer.refresher == REFRESHER_NONE;
	uint64_t interval = rings_out_of_earshot(step) ? RINGING_INTERVAL
	                    : is_unwatched             ? step->policy->audit_interval
	                                               : 0;
	if (!interval)
		session->audit_at = 0;
	else if (!session->audit_at)
		session->audit_at = step->now + interval;
}
