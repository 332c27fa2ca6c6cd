#include "call/progress.h"

#include "call/early.h"
#include "call/headers.h"
#include "call/incoming.h"
#include "call/leg.h"
#include "call/media.h"

struct recipient {
	struct incoming *request;
	struct leg *leg;
	bool shares_media; /* the response speaks of this leg's offer */
};

static struct recipient recipient_of(struct step *step, const struct leg *from, const struct outgoing *invite)
{
	struct session *session = step->session;
	if (invite->purpose != PURPOSE_SETUP) {
		struct incoming *asker = session_asker(session, invite);
		return (struct recipient){ asker, asker ? session_leg(session, asker->leg) : NULL, true };
	}
	struct leg *serving = session_role(session, LEG_SERVING);
	struct incoming *request = serving ? session_open_invite(session, serving->party) : NULL;
	if (!request)
		return (struct recipient){ 0 };
	return (struct recipient){ request, leg_for_fork(step, serving, from),
		                   from->media_from == serving->party };
}

static void pass(struct step *step, const struct leg *from, const struct recipient *to,
                 const struct sip_message *message, enum firmness firmness)
{
	struct response response = headers_passing_response(step, message);
	leg_tell_contact(to->leg, message);
	early_announce_package(step, to->leg, &response.content);
	if (to->request->is_initial && incoming_is_transfer(to->request)) {
		/* The PSAP goes by what the handset supported. */
		struct sip_message invite = incoming_message(step, to->request);
		if (!headers_support(&invite, "precondition"))
			headers_remove_requirement(step, &response.content, "precondition");
	}

	bool can_be_reliable = to->shares_media && !to->leg->repeat.incoming && message->status != 199;
	if (firmness == RESPONSE_RELIABLE && can_be_reliable) {
		media_give_response(step, to->leg, to->request, from, &response.content, firmness);
		incoming_respond_reliably(step, to->request, to->leg, &response);
		return;
	}

	if (sip_has_token(message, SIP_REQUIRE, "100rel"))
		headers_remove_requirement(step, &response.content, "100rel");
	if (firmness == RESPONSE_UNRELIABLE && to->shares_media) {
		media_give_response(step, to->leg, to->request, from, &response.content, firmness);
	} else if (sip_sdp(message).size) {
		/* The node has the description, and gives it in a later response. */
		step->session->rewrites_sdp = true;
		sip_content_set_sdp(step->arena, &response.content, NO_SPAN);
	}
	incoming_respond(step, to->request, to->leg, &response);
}

void progress_take(struct step *step, struct leg *leg, struct outgoing *invite,
                   const struct sip_message *response)
{
	uint32_t rseq = sip_has_token(response, SIP_REQUIRE, "100rel") ? sip_number(response, SIP_RSEQ) : 0;
	enum firmness firmness = rseq && response->to.tag.size ? RESPONSE_RELIABLE : RESPONSE_UNRELIABLE;
	if (leg->role == LEG_NO_ROLE || (firmness == RESPONSE_RELIABLE && rseq <= leg->remote_rseq))
		return;
	if (firmness == RESPONSE_RELIABLE) {
		leg->remote_rseq = rseq;
		leg->owed_prack = invite->cseq;
		/* RFC 6141, 4.6. */
		leg_refresh_target(step, leg, response);
	}
	media_take_response(step, leg, invite, sip_sdp(response), firmness);

	struct recipient to = recipient_of(step, leg, invite);
	if (to.request)
		pass(step, leg, &to, response, firmness);
}
