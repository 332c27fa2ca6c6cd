#include "session/invariants.h"

#define HOLDS(condition, otherwise)       \
	do {                              \
		if (!(condition))         \
			return otherwise; \
	} while (0)

static bool was_drawn(const struct session *session, uint32_t number)
{
	return number && number <= session->serial;
}

static bool has_its_partys_role(const struct session *session, const struct leg *leg)
{
	EACH_LEG(session, other)
		if (other->role != LEG_NO_ROLE && (other->role == leg->role) != (other->party == leg->party))
			return false;
	return true;
}

static const char *flaw_of_roles(const struct session *session)
{
	size_t remotes = session_role_count(session, LEG_REMOTE);
	bool has_candidate = session_role(session, LEG_CANDIDATE);
	HOLDS(session_transfer_is_pending(session) == has_candidate,
	      "a candidate and a pending transfer do not go together");
	if (session->state == SESSION_ANSWERED) {
		HOLDS(remotes == 1, "an answered call has not exactly one remote leg");
		return NULL;
	}
	HOLDS(!session->held_answer.status, "a call that is not answered holds a 2xx");
	if (session_is_ringing(session))
		HOLDS(remotes, "a ringing call has no remote leg");
	else
		HOLDS(session_role_count(session, LEG_NO_ROLE) == session->leg_count,
		      "a leg of an ended call has a role");
	return NULL;
}

const char *session_flaw(const struct session *session)
{
	EACH_LEG(session, leg) {
		const struct repeat *repeat = &leg->repeat;
		HOLDS(was_drawn(session, leg->number) && session_leg(session, leg->number) == leg,
		      "a leg has no number of its own");
		HOLDS(leg->role == LEG_NO_ROLE || has_its_partys_role(session, leg),
		      "two parties have one role, or one has two");
		HOLDS(!(repeat->incoming || repeat->due || repeat->give_up_at) ||
		              session_incoming(session, repeat->incoming),
		      "a repeated response has no request");
	}
	EACH_INCOMING(session, request) {
		HOLDS(was_drawn(session, request->number) &&
		              session_incoming(session, request->number) == request,
		      "an incoming request is done, or has no number of its own");
		HOLDS(session_leg(session, request->leg), "an incoming request has no leg");
	}
	EACH_OUTGOING(session, request) {
		const struct leg *leg = session_leg(session, request->leg);
		HOLDS(was_drawn(session, request->number) && leg,
		      "an outgoing request has no number or no leg");
		if (request->purpose == PURPOSE_SETUP && outgoing_is_wanted(request))
			HOLDS(session_is_ringing(session) && leg->peer == ACTOR_PSAP &&
			              request == session_setup(session),
			      "a first INVITE is open, and is not that of a ringing call");
	}
	return flaw_of_roles(session);
}

static bool is_a_request(const struct session *session, uint32_t number)
{
	EACH_OUTGOING(session, request)
		if (request->number == number)
			return true;
	return session_incoming(session, number);
}

static const char *breach_of_legs(const struct session *session)
{
	EACH_LEG(session, leg) {
		HOLDS((leg->role == LEG_NO_ROLE) == (leg->state >= LEG_LEAVING),
		      "a leg has a role after its end, or none before it");
		if (leg->role == LEG_NO_ROLE)
			continue;
		HOLDS(leg->media.state == MEDIA_STABLE || is_a_request(session, leg->media.exchange),
		      "an offer is open, and its request is gone");
		HOLDS(session->state != SESSION_ANSWERED || !session_sibling(session, leg),
		      "a party of an answered call has two legs");
		HOLDS(leg->role != LEG_REMOTE ||
		              (leg->state == LEG_CONFIRMED) == (session->state == SESSION_ANSWERED),
		      "the remote leg and the call disagree on whether it is answered");
	}
	return NULL;
}

/* Nothing waits for a peer without a timer. */
static const char *breach_of_requests(const struct session *session)
{
	EACH_INCOMING(session, request) {
		const struct leg *leg = session_leg(session, request->leg);
		HOLDS(request->state != INCOMING_ACCEPTED || leg->repeat.incoming == request->number,
		      "a 2xx awaits its ACK, and is not repeated");
		HOLDS(request->state != INCOMING_REFUSED || request->forget_at, "a failure is kept for ever");
		HOLDS(!incoming_is_unanswered(request) || leg->role != LEG_NO_ROLE,
		      "a request of an ended leg has no response");
	}
	EACH_OUTGOING(session, request)
		HOLDS(request->state == OUTGOING_ACCEPTED || request->deadline,
		      "an outgoing request has no deadline");
	return NULL;
}

static const char *breach_of_call(const struct session *session)
{
	const struct transfer *transfer = &session->transfer;
	bool is_retaining = session_role(session, LEG_RETAINED);
	if (session_transfer_is_pending(session)) {
		const struct incoming *request = session_transfer_request(session);
		HOLDS(request && request->party == session_role(session, LEG_CANDIDATE)->party,
		      "a pending transfer has no open request of its candidate");
		HOLDS(transfer->deadline || session_is_ringing(session),
		      "a pending transfer has no deadline");
		return NULL;
	}
	HOLDS(!is_retaining || transfer->release_at || !session_transfer_is_confirmed(session),
	      "a leg is retained for ever");
	HOLDS(session->state == SESSION_ENDING || session_role(session, LEG_SERVING) || is_retaining ||
	              session->wait_until,
	      "the call has no caller, and waits for none");
	return NULL;
}

const char *session_breach(const struct session *session)
{
	const char *breach = session_flaw(session);
	breach = breach ? breach : breach_of_legs(session);
	breach = breach ? breach : breach_of_requests(session);
	return breach ? breach : breach_of_call(session);
}
