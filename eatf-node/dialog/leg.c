#include "dialog/leg.h"

#include "dialog/headers.h"
#include "dialog/media.h"
#include "session/names.h"
#include "session/states.h"
#include "sip/value.h"

/* The BYE of a stray dialog needs a CSeq above any that an earlier owner may have used in it. */
enum {
	STRAY_CSEQ_LEAD = 100 * FENCE_STEP,
	FENCE_TICK = 20, /* milliseconds */
	FENCE_FLOOR_MOST = 1 << 28
};

static struct leg *add(struct step *step, struct leg leg)
{
	struct session *session = step->session;
	leg.number = ++session->serial;
	leg.party = leg.party ? leg.party : leg.number;
	leg.tag = leg.tag ? leg.tag : leg.number;
	struct leg *place = &session->legs[step_next_place(step, &session->leg_count, LEGS_ROOM)];
	*place = leg;
	return place;
}

struct leg *leg_add_access(struct step *step, enum leg_role role, enum actor peer,
                           const struct sip_message *invite)
{
	struct leg leg = {
		.role = role,
		.peer = peer,
		.call_id = invite->call_id,
		.local = invite->to.address,
		.remote = invite->from.address,
		.peer_tag = invite->from.tag,
		.routes = sip_list(step->arena, invite, SIP_RECORD_ROUTE),
		.origin = { .transport = invite->source.transport, .address = invite->source.address },
		.next_remote_cseq = (uint64_t)invite->cseq + 1,
		.charging = sip_header(invite, SIP_P_CHARGING_VECTOR),
	};
	leg_refresh_target(step, &leg, invite);
	return add(step, leg);
}

struct leg *leg_add_remote(struct step *step, struct span local, struct span remote, struct span own_contact)
{
	struct leg *leg = add(step, (struct leg){ .role = LEG_REMOTE,
	                                          .peer = ACTOR_PSAP,
	                                          .local = local,
	                                          .remote = remote,
	                                          .own_contact = own_contact });
	leg->fork = leg->number;
	leg->charging = sip_line_value(step->session->identity, SIP_P_CHARGING_VECTOR);
	leg->call_id = name_of(step->arena, step->session->id, leg->number);
	return leg;
}

struct leg *leg_add_stray(struct step *step, const struct sip_message *ok)
{
	struct leg leg = {
		.tag = name_in(ok->from.tag).number,
		.role = LEG_NO_ROLE,
		.call_id = ok->call_id,
		.local = ok->from.address,
		.remote = ok->to.address,
		.local_cseq = ok->cseq + STRAY_CSEQ_LEAD,
	};
	leg_establish(step, &leg, ok);
	return add(step, leg);
}

struct leg *leg_add_fork(struct step *step, const struct leg *first)
{
	struct leg leg = {
		.party = first->party,
		.role = first->role,
		.peer = first->peer,
		.call_id = first->call_id,
		.local = first->local,
		.remote = first->remote,
		.charging = first->charging,
		.related_icid = first->related_icid,
	};
	if (first->peer == ACTOR_PSAP) {
		leg.role = LEG_REMOTE;
		leg.fork = step->session->serial + 1;
		leg.tag = first->tag;
		leg.own_contact = first->own_contact;
		leg.local_cseq = first->local_cseq;
	} else {
		leg.peer_tag = first->peer_tag;
		leg.contact = first->contact;
		leg.routes = first->routes;
		leg.origin = first->origin;
		leg.allow = first->allow;
		leg.packages = first->packages;
		leg.min_se = first->min_se;
	}
	return add(step, leg);
}

struct leg *leg_for_fork(struct step *step, struct leg *access, const struct leg *remote)
{
	struct leg *leg = session_fork(step->session, access->role, remote->fork);
	if (leg)
		return leg;

	const struct incoming *invite = session_open_invite(step->session, access->party);
	leg = access;
	if (invite && access->state != LEG_NEW) {
		leg = leg_add_fork(step, access);
		leg->next_remote_cseq = (uint64_t)invite->cseq + 1;
		media_take_offer(step, leg, invite->offer, invite->number);
	}
	leg->fork = remote->fork;
	return leg;
}

void leg_establish(struct step *step, struct leg *leg, const struct sip_message *response)
{
	bool is_final = response->status >= 200;
	/* RFC 3261, 13.2.2.4: the 2xx has the last word on the route set. */
	if (leg->state == LEG_NEW || (is_final && sip_has(response, SIP_RECORD_ROUTE))) {
		leg->peer_tag = response->to.tag;
		leg->routes = headers_route_set(step, response);
	}
	if (leg->state == LEG_NEW)
		leg->origin = (struct sip_hop){ response->source.transport, response->source.address, 0 };
	leg_refresh_target(step, leg, response);
	if (is_final || response->to.tag.size)
		MOVE(step->session, leg_states, leg->state, is_final ? LEG_CONFIRMED : LEG_EARLY);
}

void leg_tell_contact(struct leg *leg, const struct sip_message *passed)
{
	if (sip_has(passed, SIP_CONTACT))
		leg->own_contact = sip_header(passed, SIP_CONTACT);
}

void leg_take_capabilities(struct step *step, struct leg *leg, const struct sip_message *message)
{
	if (sip_has(message, SIP_ALLOW))
		leg->allow = sip_list(step->arena, message, SIP_ALLOW);
	if (sip_has(message, SIP_RECV_INFO))
		leg->packages = sip_list(step->arena, message, SIP_RECV_INFO);
	if (sip_has(message, SIP_P_EARLY_MEDIA) && leg->peer == ACTOR_PSAP &&
	    session_is_ringing(step->session))
		leg->early_media = sip_list(step->arena, message, SIP_P_EARLY_MEDIA);
	if (sip_number(message, SIP_MIN_SE) > leg->min_se)
		leg->min_se = sip_number(message, SIP_MIN_SE);
}

bool leg_allows_update(const struct leg *leg)
{
	struct span methods = leg->allow;
	for (struct span method; (method = sip_cut_value(&methods)).size;)
		if (span_equal_nocase(method, SPAN("UPDATE")))
			return true;
	return !leg->allow.size;
}

void leg_refresh_target(struct step *step, struct leg *leg, const struct sip_message *message)
{
	leg_take_capabilities(step, leg, message);
	struct span contacts = sip_header(message, SIP_CONTACT);
	struct span contact = sip_cut_value(&contacts);
	if (span_contains(sip_uri_of(contact), SPAN(":")))
		leg->contact = contact;
}

struct leg *leg_find(const struct session *session, struct span own_tag, struct span peer_tag)
{
	uint32_t tag = name_in(own_tag).number;
	struct leg *found = NULL;
	EACH_LEG(session, leg)
		if (leg->tag == tag && span_equal_nocase(leg->peer_tag, peer_tag) &&
		    (!found || found->role == LEG_NO_ROLE))
			found = leg;
	return found;
}

bool leg_has_open_invite(const struct session *session, const struct leg *leg, const struct incoming *but)
{
	EACH_INCOMING(session, request) {
		bool is_open = incoming_is_unanswered(request) || request->state == INCOMING_ACCEPTED;
		if (request != but && request->leg == leg->number && request->method == SIP_INVITE && is_open)
			return true;
	}
	return false;
}

bool leg_expects_offer(const struct session *session, const struct leg *leg, const struct incoming *but)
{
	EACH_INCOMING(session, invite)
		if (invite != but && invite->leg == leg->number && invite->awaits_offer &&
		    !invite->is_initial && invite->state == INCOMING_OPEN)
			return true;
	EACH_OUTGOING(session, invite)
		if (invite->leg == leg->number && invite->awaits_offer && invite->purpose != PURPOSE_SETUP &&
		    invite->state != OUTGOING_DONE)
			return true;
	return leg->state != LEG_CONFIRMED && !leg->media.sent.size;
}

bool leg_is_busy_but_for(const struct session *session, const struct leg *leg, enum sip_method method,
                         const struct incoming *invite)
{
	EACH_INCOMING(session, request)
		if (request->leg == leg->number && request->state == INCOMING_HELD)
			return true;
	EACH_OUTGOING(session, request)
		if (request->leg == leg->number && request->state != OUTGOING_DONE &&
		    request->method == SIP_INVITE && method == SIP_INVITE)
			return true;
	return leg->media.state != MEDIA_STABLE || leg_expects_offer(session, leg, NULL) ||
	       (method == SIP_INVITE && leg_has_open_invite(session, leg, invite));
}

bool leg_is_busy(const struct session *session, const struct leg *leg, enum sip_method method)
{
	return leg_is_busy_but_for(session, leg, method, NULL);
}

void leg_fence(struct leg *leg)
{
	leg->local_cseq += FENCE_STEP;
}

uint32_t leg_fence_floor(const struct step *step)
{
	uint64_t floor = (uint64_t)step->session->takeovers * FENCE_STEP + step->now / FENCE_TICK;
	return floor < FENCE_FLOOR_MOST ? (uint32_t)floor : FENCE_FLOOR_MOST;
}

bool leg_overtake_rivals(const struct step *step, struct leg *leg)
{
	uint32_t above = leg_fence_floor(step) + 2 * FENCE_STEP;
	if (leg->local_cseq > above - FENCE_STEP)
		return false;
	leg->local_cseq = above;
	return true;
}
