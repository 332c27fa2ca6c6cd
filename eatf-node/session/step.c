#include "session/step.h"

#include "session/charging.h"
#include "session/names.h"

enum {
	DETAIL_MOST = 160,
	FIRST_EVENTS_KEPT = 8
};

void step_add(struct step *step, struct action action)
{
	struct action *added = arena_alloc(step->arena, sizeof(*added));
	if (!added)
		return;
	*added = action;
	*(step->last ? &step->last->next : &step->first) = added;
	step->last = added;
}

size_t step_next_place(struct step *step, size_t *count, size_t room)
{
	if (*count < room)
		return (*count)++;
	step->arena->failed = true;
	return room - 1;
}

void step_confirm_claim(struct step *step)
{
	struct session *session = step->session;
	session->is_provisional = false;
	session->confirmed_takeovers = session->takeovers;
	if (session->restrained_until)
		session->restrained_until = step->now;
}

void step_note(struct step *step, struct session_event event)
{
	struct session *session = step->session;
	if (session->event_count == EVENTS_MOST) {
		struct session_event *dropped = &session->events[FIRST_EVENTS_KEPT];
		memmove(dropped, dropped + 1, (--session->event_count - FIRST_EVENTS_KEPT) * sizeof(event));
	}
	event.at = step->now;
	event.detail = span_head(event.detail, DETAIL_MOST);
	session->events[session->event_count++] = event;
	step_add(step, (struct action){ .kind = ACTION_NOTE, .bytes = event.detail, .event = event });
}

void step_note_outcome(struct step *step, struct session_event event, struct span invite,
                       const struct sip_hop *from)
{
	step_note(step, event);
	if (step->arena->failed)
		return;
	step->last->invite = invite;
	step->last->phase = step->session->state;
	step->last->hop = *from;
}

struct response step_refusal(struct step *step, enum refusal refusal)
{
	step_add(step, (struct action){ .kind = ACTION_COUNT_REFUSAL, .refusal = refusal });
	return refusal_response(step->arena, step->policy, refusal);
}

void step_respond(struct step *step, const struct sip_return *path, struct span tag, struct span own_headers,
                  const struct response *response)
{
	struct sip_response whole = { response->status, response->phrase, tag, own_headers,
		                      response->content };
	struct span bytes = sip_compose_response(step->arena, path, &whole);
	step_add(step, (struct action){ .kind = ACTION_RESPOND,
	                                .bytes = bytes,
	                                .hop = path->hop,
	                                .key = path->key,
	                                .status = response->status });
}

void step_reply(struct step *step, const struct sip_message *request, const struct response *response)
{
	struct sip_return path = sip_return_of(step->arena, request);
	struct text charging = { .arena = step->arena };
	if (!sip_line_value(response->content.headers, SIP_P_CHARGING_VECTOR).size)
		charging_put_response(&charging, sip_header(request, SIP_P_CHARGING_VECTOR),
		                      step->policy->host_name, NO_SPAN);
	step_respond(step, &path, name_of(step->arena, step->session->id, 0), text_span(&charging), response);
}

void step_refuse(struct step *step, const struct sip_message *request, enum refusal refusal)
{
	struct response response = step_refusal(step, refusal);
	step_reply(step, request, &response);
}
