#include "call/audit.h"

#include "call/ending.h"
#include "dialog/leg.h"
#include "dialog/outgoing.h"

enum {
	SILENCES_MOST = 3
};

static bool carries_the_call(const struct leg *leg)
{
	return (leg->role == LEG_REMOTE || leg->role == LEG_SERVING) && leg->state == LEG_CONFIRMED;
}

void audit_leg(struct step *step, const struct leg *leg)
{
	/* A request that is still open will show the same, and would get 500 if an OPTIONS overtook it. */
	EACH_OUTGOING(step->session, request)
		if (request->leg == leg->number && outgoing_is_wanted(request))
			return;
	/* So does a 2xx that awaits its ACK. An OPTIONS that overtook it would get 481. */
	if (carries_the_call(leg) && !leg_unacknowledged_invite(step->session, leg))
		outgoing_start(step, leg, PURPOSE_AUDIT, SPAN("OPTIONS"), (struct sip_content){ 0 });
}

void audit_call(struct step *step)
{
	step->session->audit_at = 0;
	EACH_LEG(step->session, leg)
		audit_leg(step, leg);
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
	if (!is_unwatched || !step->policy->audit_interval)
		session->audit_at = 0;
	else if (!session->audit_at)
		session->audit_at = step->now + step->policy->audit_interval;
}
