#include "call/refresh.h"

#include "call/audit.h"
#include "call/ending.h"
#include "call/transfer.h"
#include "dialog/headers.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"
#include "sip/value.h"

/* RFC 4028, 4 and 10. */
enum {
	SECONDS_LEAST = 90,
	LAST_CHANCE = SECONDS(32),
	RETRY_PAUSE_LEAST = SECONDS(1)
};

#define TIMER_HEADERS (HEADER(SIP_SESSION_EXPIRES) | HEADER(SIP_MIN_SE))

static uint32_t seconds_in(struct span value)
{
	uint64_t seconds;
	return span_to_number(span_digits(value), UINT32_MAX, &seconds) ? (uint32_t)seconds : 0;
}

static void set_timer(struct step *step, struct leg *leg, struct span session_expires, bool node_asked)
{
	uint32_t seconds = seconds_in(session_expires);
	if (!seconds || leg->role == LEG_NO_ROLE || session_is_ringing(step->session)) {
		leg->timer = (struct session_timer){ 0 };
		return;
	}
	struct span refresher = NO_SPAN;
	sip_param(session_expires, "refresher", &refresher);
	bool asker_refreshes = !span_equal_nocase(refresher, SPAN("uas"));
	seconds = seconds < SECONDS_LEAST ? SECONDS_LEAST : seconds;
	leg->timer = (struct session_timer){
		.refresher = asker_refreshes == node_asked ? REFRESHER_NODE : REFRESHER_PEER,
		.seconds = seconds,
		.refresh_at = step->now + SECONDS(seconds) / 2,
		.expires_at = step->now + SECONDS(seconds),
		.takeovers = step->session->takeovers,
	};
}

void refresh_take_response(struct step *step, struct leg *leg, const struct sip_message *ok)
{
	set_timer(step, leg, sip_header(ok, SIP_SESSION_EXPIRES), true);
}

void refresh_give_response(struct step *step, struct leg *leg, const struct sip_content *ok)
{
	set_timer(step, leg, sip_line_value(ok->headers, SIP_SESSION_EXPIRES), false);
}

bool refresh_has_crossed(const struct step *step, const struct leg *leg, const struct outgoing *request,
                         const struct sip_message *response)
{
	return !sip_has(response, SIP_SESSION_EXPIRES) && refresh_is_own(step->session, leg) &&
	       leg->timer.expires_at >= outgoing_sent_at(step, request) + SECONDS(leg->timer.seconds);
}

void refresh_put_request(struct text *headers, const struct leg *leg, const struct sip_message *request)
{
	PUT(headers, "Supported: timer\r\n");
	if (sip_number(request, SIP_SESSION_EXPIRES)) {
		PUT(headers, sip_lines(headers->arena, request, TIMER_HEADERS));
		return;
	}
	const struct session_timer *timer = &leg->timer;
	if (timer->refresher != REFRESHER_NONE)
		PUT(headers, "Session-Expires: ", timer->seconds > leg->min_se ? timer->seconds : leg->min_se,
		    ";refresher=", timer->refresher == REFRESHER_NODE ? "uac" : "uas", "\r\n");
	/* RFC 4028, 7.4. */
	if (leg->min_se)
		PUT(headers, "Min-SE: ", leg->min_se, "\r\n");
}

/* RFC 4028, 9: a response may shorten the interval within Min-SE, and no more. */
void refresh_fit_response(struct step *step, struct sip_content *ok, const struct sip_message *request)
{
	uint32_t given = seconds_in(sip_line_value(ok->headers, SIP_SESSION_EXPIRES));
	uint32_t asked = sip_number(request, SIP_SESSION_EXPIRES);
	if (given && headers_support(request, "timer") && (!asked || given <= asked) &&
	    given >= sip_number(request, SIP_MIN_SE))
		headers_add(step, ok, SPAN("Require: timer\r\n"));
	else
		headers_remove(step, ok, TIMER_HEADERS);
}

bool refresh_ask_for_longer(struct step *step, struct outgoing *request, const struct sip_message *response)
{
	uint32_t least = sip_number(response, SIP_MIN_SE);
	if (response->status != 422 || !least || request->state != OUTGOING_SENT || !request->tries_left)
		return false;
	struct text headers = { .arena = step->arena };
	PUT(&headers, "Session-Expires: ", least, "\r\nMin-SE: ", least, "\r\n");
	headers_remove(step, &request->content, TIMER_HEADERS);
	headers_add(step, &request->content, text_span(&headers));
	leg_take_capabilities(step, session_leg(step->session, request->leg), response);
	request->tries_left--;
	outgoing_send(step, request);
	return true;
}

struct sip_content refresh_content(struct step *step, const struct leg *leg)
{
	struct text headers = { .arena = step->arena };
	headers_put_contact(&headers, step, leg);
	headers_put_allow(&headers, session_opposite(step->session, leg));
	refresh_put_request(&headers, leg, &(struct sip_message){ 0 });
	return (struct sip_content){ .headers = text_span(&headers) };
}

static void send_refresh(struct step *step, struct leg *leg, struct span method)
{
	struct outgoing *refresh =
		outgoing_add(step, leg, PURPOSE_REFRESH, method, refresh_content(step, leg));
	if (refresh->method == SIP_INVITE) {
		step->session->rewrites_sdp = true;
		media_give_offer(step, leg, &refresh->content, leg->media.sent, refresh->number);
		headers_support_preconditions(step, &refresh->content);
	}
	outgoing_send(step, refresh);
}

/* RFC 4028, 10. The peer hangs up when two thirds of the interval are over, so no pause is long. */
static bool plan_retry(struct step *step, struct leg *leg, uint64_t asked_pause)
{
	struct session_timer *timer = &leg->timer;
	uint64_t left = timer->expires_at > step->now ? timer->expires_at - step->now : 0;
	uint64_t pause = asked_pause && asked_pause < left / 8 ? asked_pause : left / 8;
	pause = pause < RETRY_PAUSE_LEAST ? RETRY_PAUSE_LEAST : pause;
	if (pause >= left)
		return false;
	timer->has_failed = true;
	timer->refresh_at = step->now + pause;
	return true;
}

static void start_refresh(struct step *step, struct leg *leg, bool may_update)
{
	if (may_update && leg_allows_update(leg))
		send_refresh(step, leg, SPAN("UPDATE"));
	else if (!leg_is_busy(step->session, leg, SIP_INVITE))
		send_refresh(step, leg, SPAN("INVITE"));
	else if (!plan_retry(step, leg, RETRY_PAUSE_LEAST))
		leg->timer = (struct session_timer){ 0 };
}

void refresh_take_outcome(struct step *step, struct outgoing *refresh, const struct sip_message *response)
{
	struct session *session = step->session;
	struct leg *leg = session_leg(session, refresh->leg);
	if ((outgoing_met_busy_peer(session, refresh, response) && outgoing_pause(step, refresh)) ||
	    refresh_ask_for_longer(step, refresh, response))
		return;
	outgoing_conclude(step, refresh, response);

	bool lacks_update =
		refresh->method == SIP_UPDATE && (response->status == 405 || response->status == 501);
	if (response->status < 300)
		refresh_take_response(step, leg, response);
	else if (response->status == 481)
		ending_lose_leg(step, leg, LOSS_DENIED, "no_dialog");
	else if (lacks_update && leg->role != LEG_NO_ROLE)
		start_refresh(step, leg, false);
	else if (outgoing_may_succeed_later(response) &&
	         plan_retry(step, leg, SECONDS((uint64_t)sip_number(response, SIP_RETRY_AFTER))))
		return;
	else if (response->status != 408)
		leg->timer = (struct session_timer){ 0 }; /* the audit watches it from now on */
}

static bool is_timed(const struct session *session, const struct leg *leg)
{
	return leg->timer.refresher != REFRESHER_NONE &&
	       (leg->role == LEG_REMOTE || leg->role == LEG_SERVING) && !session_transfer_is_pending(session);
}

bool refresh_is_own(const struct session *session, const struct leg *leg)
{
	const struct leg *other = session_opposite(session, leg);
	bool is_end_to_end = other && other->timer.refresher == REFRESHER_PEER &&
	                     other->timer.expires_at == leg->timer.expires_at;
	return is_timed(session, leg) && leg->timer.refresher == REFRESHER_NODE && !is_end_to_end;
}

uint64_t refresh_due(const struct session *session, const struct leg *leg)
{
	if (!is_timed(session, leg))
		return 0;
	return leg->timer.refresh_at && refresh_is_own(session, leg) ? leg->timer.refresh_at
	                                                             : leg->timer.expires_at;
}

void refresh_run_timer(struct step *step, struct leg *leg)
{
	struct session_timer *timer = &leg->timer;
	if (!step_is_due(step, refresh_due(step->session, leg)))
		return;
	if (timer->refresh_at && refresh_is_own(step->session, leg)) {
		timer->refresh_at = 0;
		/* A takeover or a transfer may have made the first try late. */
		if (!timer->has_failed && timer->expires_at < step->now + LAST_CHANCE)
			timer->expires_at = step->now + LAST_CHANCE;
		start_refresh(step, leg, true);
	} else if (timer->takeovers != step->session->takeovers || step->is_cut_off) {
		/* Rules C11 and S5: the refreshes may have passed another owner. */
		*timer = (struct session_timer){ 0 };
		audit_leg(step, leg);
	} else {
		ending_lose_leg(step, leg, LOSS_SILENT, "session_timer");
	}
}
