#include "session/session.h"

#include "session/charging.h"
#include "session/states.h"
#include "sip/sdp.h"

void session_clear(struct session *session)
{
	memset(session, 0, offsetof(struct session, legs));
}

struct leg *session_leg(const struct session *session, uint32_t number)
{
	EACH_LEG(session, leg)
		if (leg->number == number)
			return leg;
	return NULL;
}

struct leg *session_role(const struct session *session, enum leg_role role)
{
	EACH_LEG(session, leg)
		if (leg->role == role)
			return leg;
	return NULL;
}

struct leg *session_fork(const struct session *session, enum leg_role role, uint32_t fork)
{
	EACH_LEG(session, leg)
		if (leg->role == role && leg->fork == fork)
			return leg;
	return NULL;
}

struct leg *session_opposite(const struct session *session, const struct leg *leg)
{
	return session_fork(session, leg->role == LEG_REMOTE ? LEG_SERVING : LEG_REMOTE, leg->fork);
}

struct incoming *session_incoming(const struct session *session, uint32_t number)
{
	EACH_INCOMING(session, request)
		if (request->number == number && request->state != INCOMING_DONE)
			return request;
	return NULL;
}

struct incoming *session_upstream(const struct session *session, const struct outgoing *request)
{
	struct incoming *upstream = session_incoming(session, request->answers);
	return upstream && upstream->state == INCOMING_OPEN ? upstream : NULL;
}

struct outgoing *session_relay(const struct session *session, const struct incoming *request)
{
	EACH_OUTGOING(session, relay)
		if (relay->answers == request->number && relay->state != OUTGOING_DONE)
			return relay;
	return NULL;
}

struct outgoing *session_pending(const struct session *session, enum purpose purpose)
{
	EACH_OUTGOING(session, request)
		if (request->purpose == purpose && outgoing_is_wanted(request))
			return request;
	return NULL;
}

struct outgoing *session_setup(const struct session *session)
{
	return session_pending(session, PURPOSE_SETUP);
}

struct leg *session_sibling(const struct session *session, const struct leg *leg)
{
	EACH_LEG(session, other)
		if (other != leg && other->party == leg->party && other->role != LEG_NO_ROLE)
			return other;
	return NULL;
}

struct incoming *session_open_invite(const struct session *session, uint32_t party)
{
	EACH_INCOMING(session, request)
		if (request->party == party && request->is_initial && request->state == INCOMING_OPEN)
			return request;
	return NULL;
}

struct incoming *session_transfer_request(const struct session *session)
{
	struct incoming *request = session_incoming(session, session->transfer.incoming);
	return request && request->state == INCOMING_OPEN ? request : NULL;
}

bool session_transfer_is_confirmed(const struct session *session)
{
	const struct leg *serving = session_role(session, LEG_SERVING);
	if (!serving)
		return true;
	if (session_is_ringing(session))
		return session->transfer.informed == serving->party &&
		       !session_pending(session, PURPOSE_INFORM);
	EACH_INCOMING(session, request)
		if (request->party == serving->party && request->is_initial)
			return request->state == INCOMING_DONE;
	return true;
}

static bool has_direction(struct span text, enum sdp_direction wanted)
{
	struct sdp sdp;
	return sdp_parse(text, &sdp) && (sdp_direction(&sdp, sdp_speech(&sdp)) & wanted);
}

bool session_has_active_speech(const struct session *session)
{
	const struct leg *remote = session_role(session, LEG_REMOTE);
	const struct media *media = &remote->media;
	/* The caller has yet to answer the PSAP's offer, or the node has done so in its place. */
	if (!remote->media_from || (!media->sent.size && media->state == MEDIA_OFFER_RECEIVED))
		return true;
	return has_direction(media->sent, SDP_RECEIVES) &&
	       (!media->received.size || has_direction(media->received, SDP_SENDS));
}

void session_move_to_cell(struct session *session, const struct sip_message *invite)
{
	struct span cell = sip_header(invite, SIP_P_ACCESS_NETWORK_INFO);
	if (!sip_has(invite, SIP_P_ACCESS_NETWORK_INFO) || span_equal(cell, session->cell))
		return;
	if (!session->first_cell.size)
		session->first_cell = session->cell;
	session->cell = cell;
}

const struct incoming *session_unacknowledged_invite(const struct session *session, const struct leg *leg)
{
	const struct incoming *invite = session_incoming(session, leg->repeat.incoming);
	return invite && invite->is_initial && invite->state == INCOMING_ACCEPTED ? invite : NULL;
}

bool session_has_had_its_ack(const struct session *session)
{
	const struct leg *serving = session_role(session, LEG_SERVING);
	return serving && serving->state == LEG_CONFIRMED && !session_unacknowledged_invite(session, serving);
}

static bool awaits_first_ack(const struct session *session, const struct leg *leg)
{
	return leg->peer == ACTOR_HANDSET && session_unacknowledged_invite(session, leg);
}

bool session_is_in_doubt(const struct session *session)
{
	EACH_LEG(session, leg)
		if ((leg->role == LEG_SERVING &&
		     (leg->silences || leg->failed_audits || awaits_first_ack(session, leg))) ||
		    (leg->role == LEG_REMOTE && leg->silences))
			return true;
	return session->wait_until || session->is_unheard;
}

size_t session_role_count(const struct session *session, enum leg_role role)
{
	size_t count = 0;
	EACH_LEG(session, leg)
		count += leg->role == role;
	return count;
}

void session_reassign(struct session *session, enum leg_role from, enum leg_role to)
{
	EACH_LEG(session, leg)
		if (leg->role == from)
			MOVE(session, leg_roles, leg->role, to);
}

static bool is_needed(const struct session *session, const struct leg *leg)
{
	EACH_INCOMING(session, request)
		if (request->leg == leg->number)
			return true;
	EACH_OUTGOING(session, request)
		if (request->leg == leg->number)
			return true;
	if (leg->party == session->transfer.denied)
		return true;
	/* The call record takes the caller's name from the remote leg. */
	return leg->state != LEG_ENDED || (session->state == SESSION_ENDING && leg->peer == ACTOR_PSAP);
}

/*
 * Drops the oldest of the requests that are only being wound up. Else peers that never answer could fill the
 * session's arrays, and leave no room for a transfer.
 */
static void forget_the_oldest(struct session *session)
{
	size_t count = 0;
	for (size_t i = session->incoming_count; i--;) {
		struct incoming *request = &session->incoming[i];
		struct leg *leg = session_leg(session, request->leg);
		if ((request->state != INCOMING_REFUSED && leg->role != LEG_NO_ROLE) ||
		    ++count <= WINDING_UP_MOST)
			continue;
		MOVE(session, incoming_states, request->state, INCOMING_DONE);
		if (leg->role == LEG_NO_ROLE) {
			MOVE(session, leg_states, leg->state, LEG_ENDED);
			leg->repeat = (struct repeat){ 0 };
		}
	}
	count = 0;
	for (size_t i = session->outgoing_count; i--;) {
		struct outgoing *request = &session->outgoing[i];
		bool is_awaited = request->purpose != PURPOSE_NOTICE &&
		                  session_leg(session, request->leg)->role != LEG_NO_ROLE;
		if (!is_awaited && request != session_setup(session) &&
		    ++count > WINDING_UP_MOST + FORKS_MOST)
			MOVE(session, outgoing_states, request->state, OUTGOING_DONE);
	}
}

void session_sweep(struct session *session)
{
	forget_the_oldest(session);
	size_t kept = 0;
	EACH_INCOMING(session, request)
		if (request->state != INCOMING_DONE)
			session->incoming[kept++] = *request;
	session->incoming_count = kept;

	kept = 0;
	EACH_OUTGOING(session, request)
		if (request->state != OUTGOING_DONE)
			session->outgoing[kept++] = *request;
	session->outgoing_count = kept;

	kept = 0;
	EACH_LEG(session, leg)
		if (is_needed(session, leg))
			session->legs[kept++] = *leg;
	session->leg_count = kept;
}

struct span session_charging_id(const struct session *session)
{
	struct span icid =
		charging_param(sip_line_value(session->identity, SIP_P_CHARGING_VECTOR), "icid-value");
	if (!span_starts(icid, SPAN("\"")))
		return icid;
	icid = span_skip(icid, 1);
	return span_cut(&icid, '"');
}
