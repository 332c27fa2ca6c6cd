#include "dialog/release.h"

#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/outgoing.h"
#include "session/states.h"

static void close_incoming(struct step *step, const struct leg *leg)
{
	const struct leg *sibling = session_sibling(step->session, leg);
	EACH_INCOMING(step->session, request) {
		if (request->leg != leg->number)
			continue;
		if (request->state == INCOMING_OPEN && request->is_initial && sibling)
			request->leg = sibling->number;
		else if (incoming_is_unanswered(request))
			incoming_refuse(step, request, REFUSAL_LEG_ENDED);
		else if (request->state == INCOMING_ACCEPTED && leg->state == LEG_ENDED)
			incoming_finish(step, request);
	}
}

static void close_outgoing(struct step *step, const struct leg *leg)
{
	EACH_OUTGOING(step->session, request) {
		if (request->leg != leg->number)
			continue;
		if (request->state == OUTGOING_ACCEPTED)
			outgoing_ack(step, request, NULL);
		else if (request->state == OUTGOING_ACKNOWLEDGED)
			outgoing_finish(step, request);
		else if (request->purpose != PURPOSE_SETUP && request->purpose != PURPOSE_NOTICE)
			outgoing_let_go(step, request);
	}
}

static void close_leg(struct step *step, struct leg *leg, enum leg_state state)
{
	struct session *session = step->session;
	if (leg->role != LEG_NO_ROLE && !session_sibling(session, leg))
		step_note(step, (struct session_event){ .kind = EVENT_LEG_ENDED,
		                                        .actor = leg->peer,
		                                        .detail = leg->call_id });
	MOVE(session, leg_roles, leg->role, LEG_NO_ROLE);
	MOVE(session, leg_states, leg->state, state);
	close_incoming(step, leg);
	close_outgoing(step, leg);

	leg->owed_prack = 0;
	leg->timer = (struct session_timer){ 0 };
	if (state == LEG_ENDED)
		leg->repeat = (struct repeat){ 0 };
	/* The descriptions go, unless a repeated 2xx would still need the answer in its ACK. */
	if (leg->media.state == MEDIA_STABLE && !leg->ack_had_answer)
		leg->media = (struct media){ 0 };
}

void release_quietly(struct step *step, struct leg *leg)
{
	close_leg(step, leg, LEG_ENDED);
}

void release_leg(struct step *step, struct leg *leg, const struct sip_content *content)
{
	bool is_confirmed = leg->state == LEG_CONFIRMED || leg->state == LEG_LEAVING;
	const struct incoming *invite = session_unacknowledged_invite(step->session, leg);
	/* RFC 3261, 15. But the ACK of an inherited 2xx may have gone to the earlier owner. */
	bool waits_for_ack = invite && !session_inherited(step->session, invite);
	/* A peer that lacks the 2xx would refuse the BYE, and go on waiting. */
	if (invite && !waits_for_ack)
		incoming_repeat(step, leg);
	close_leg(step, leg, waits_for_ack ? LEG_LEAVING : LEG_ENDED);
	if (!is_confirmed || waits_for_ack)
		return;
	struct outgoing *bye = outgoing_add(step, leg, PURPOSE_NOTICE, SPAN("BYE"),
	                                    content ? *content : (struct sip_content){ 0 });
	bye->may_overtake = invite != NULL;
	outgoing_send(step, bye);
}

void release_party(struct step *step, uint32_t party, enum refusal refusal)
{
	struct incoming *invite = session_open_invite(step->session, party);
	if (invite)
		incoming_refuse(step, invite, refusal);
	EACH_LEG(step->session, leg)
		if (leg->party == party && leg->role != LEG_NO_ROLE)
			release_leg(step, leg, NULL);
}

void release_role(struct step *step, enum leg_role role, enum refusal refusal)
{
	const struct leg *leg = session_role(step->session, role);
	if (leg)
		release_party(step, leg->party, refusal);
}
