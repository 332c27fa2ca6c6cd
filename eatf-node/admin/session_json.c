#include "admin/session_json.h"

#include "session/states.h"
#include "sip/sdp.h"

uint64_t event_utc(const struct session *session, const struct session_event *event)
{
	/* The session's clock starts at 1. */
	return session->started_utc + event->at - (event->at > 0);
}

static json_t *time_of(const struct session *session, const struct session_event *event)
{
	return event ? json_of_utc(event_utc(session, event)) : json_null();
}

const struct session_event *last_event(const struct session *session, enum event_kind kind)
{
	for (size_t i = session->event_count; i--;) {
		if (session->events[i].kind == kind)
			return &session->events[i];
	}
	return NULL;
}

static size_t count_events(const struct session *session, enum event_kind kind)
{
	size_t count = 0;

	for (size_t i = 0; i < session->event_count; i++)
		count += session->events[i].kind == kind;
	return count;
}

json_t *words_json(struct span words)
{
	json_t *list = json_array();

	for (struct span word; (word = span_cut_word(&words)).size;)
		json_array_append_new(list, json_of_span(word));
	return list;
}

struct span imei_of(const struct handset_keys *keys)
{
	struct span prefix = SPAN("imei:"),
		    key = span_starts(keys->instance, prefix) ? keys->instance : keys->gr;

	return span_starts(key, prefix) ? span_skip(key, prefix.size) : NO_SPAN;
}

/* From the remote leg, which has no role once the call has ended. */
static struct span caller_of(const struct session *session)
{
	EACH_LEG(session, leg)
		if (leg->peer == ACTOR_PSAP)
			return leg->local;
	return NO_SPAN;
}

bool session_is_test(const struct session *session)
{
	return sip_is_test_call(session->uri);
}

json_t *session_summary_json(const struct session *session, const struct engine_config *owner)
{
	const struct leg *serving = session_role(session, LEG_SERVING);
	json_t *summary = OBJECT_OF(
		MEMBER("id", json_of_span(session->id)), MEMBER("node_id", json_of_span(owner->node_id)),
		MEMBER("site", json_of_span(owner->site)),
		MEMBER("state", json_string(session_states.states[session->state])),
		MEMBER("started", json_of_utc(session->started_utc)),
		MEMBER("answered", time_of(session, last_event(session, EVENT_ANSWERED))),
		MEMBER("uri", json_of_span(session->uri)), MEMBER("from", json_or_null(caller_of(session))),
		MEMBER("numbers", words_json(session->numbers)),
		MEMBER("imei", json_or_null(imei_of(&session->keys))),
		MEMBER("instance", json_or_null(session->keys.instance)),
		MEMBER("stn", json_or_null(session->stn)),
		MEMBER("charging_id", json_or_null(session_charging_id(session))),
		MEMBER("cell", json_or_null(session->cell)),
		MEMBER("serving", serving ? json_string(actor_name(serving->peer)) : json_null()),
		MEMBER("transfers", json_of_count(count_events(session, EVENT_TRANSFERRED))),
		MEMBER("takeovers", json_of_count(session->takeovers)));

	return session_is_test(session) ? OBJECT_WITH(summary, MEMBER("test", json_true())) : summary;
}

static json_t *event_json(const struct session *session, const struct session_event *event)
{
	bool has_outcome = event->kind == EVENT_TRANSFERRED || event->kind == EVENT_TRANSFER_FAILED;
	json_t *object = OBJECT_OF(MEMBER("time", time_of(session, event)),
	                           MEMBER("event", json_string(event_name(event->kind))),
	                           MEMBER("actor", json_string(actor_name(event->actor))));

	if (has_outcome || event->kind == EVENT_TRANSFER_ASKED)
		object =
			OBJECT_WITH(object, MEMBER("kind", json_string(transfer_kind_name(event->transfer))));
	if (has_outcome)
		object = OBJECT_WITH(object, MEMBER("took_ms", json_of_count(event->took)));
	if (event->status)
		object = OBJECT_WITH(object, MEMBER("status", json_integer(event->status)));
	if (event->detail.size)
		object = OBJECT_WITH(object, MEMBER("detail", json_of_span(event->detail)));
	return object;
}

static json_t *history_json(const struct session *session)
{
	json_t *list = json_array();

	for (size_t i = 0; i < session->event_count; i++)
		json_array_append_new(list, event_json(session, &session->events[i]));
	return list;
}

/* "97 AMR/8000/1" for each rtpmap. */
static json_t *formats_json(const struct sdp_media *media)
{
	struct span prefix = SPAN("a=rtpmap:");
	json_t *list = json_array();

	for (struct span rest = media->text, line; (line = sdp_cut_line(&rest)).size;) {
		if (span_starts(line, prefix))
			json_array_append_new(list, json_of_span(span_skip(line, prefix.size)));
	}
	return list;
}

static json_t *media_json(struct span description)
{
	static const char *const directions[] = { [SDP_INACTIVE] = "inactive",
		                                  [SDP_SENDS] = "sendonly",
		                                  [SDP_RECEIVES] = "recvonly",
		                                  [SDP_SENDRECV] = "sendrecv" };
	json_t *list = json_array();
	struct sdp sdp;

	if (!sdp_parse(description, &sdp))
		return list;
	for (const struct sdp_media *media = sdp.media; media < sdp.media + sdp.media_count; media++)
		json_array_append_new(
			list,
			OBJECT_OF(MEMBER("kind", json_of_span(media->kind)),
		                  MEMBER("address", json_or_null(sdp_address(&sdp, media))),
		                  MEMBER("port", json_of_count(media->port)),
		                  MEMBER("direction", json_string(directions[sdp_direction(&sdp, media)])),
		                  MEMBER("formats", formats_json(media))));
	return list;
}

static json_t *named_leg_json(enum actor peer, struct span call_id)
{
	return OBJECT_OF(MEMBER("peer", json_string(actor_name(peer))),
	                 MEMBER("call_id", json_of_span(call_id)));
}

static json_t *leg_json(const struct leg *leg)
{
	const struct media *media = &leg->media;
	bool has_only_offer = !media->received.size && media->state == MEDIA_OFFER_RECEIVED;

	return OBJECT_WITH(named_leg_json(leg->peer, leg->call_id),
	                   MEMBER("role", json_string(leg_roles.states[leg->role])),
	                   MEMBER("state", json_string(leg_states.states[leg->state])),
	                   MEMBER("party", json_or_null(leg->remote)),
	                   MEMBER("contact", json_or_null(leg->contact)),
	                   MEMBER("media", media_json(has_only_offer ? media->offer : media->received)));
}

json_t *session_detail_json(const struct session *session, const struct engine_config *owner)
{
	json_t *legs = json_array();

	EACH_LEG(session, leg)
		json_array_append_new(legs, leg_json(leg));
	return OBJECT_WITH(session_summary_json(session, owner), MEMBER("legs", legs),
	                   MEMBER("history", history_json(session)));
}

/* The forks of a party share their Call-ID. */
static void add_leg_once(json_t *legs, enum actor peer, struct span call_id)
{
	json_t *leg = named_leg_json(peer, call_id);

	for (size_t i = 0; i < json_array_size(legs); i++) {
		if (json_equal(leg, json_array_get(legs, i))) {
			json_decref(leg);
			return;
		}
	}
	json_array_append_new(legs, leg);
}

static json_t *all_legs_json(const struct session *session)
{
	json_t *legs = json_array();

	for (size_t i = 0; i < session->event_count; i++) {
		if (session->events[i].kind == EVENT_LEG_ENDED)
			add_leg_once(legs, session->events[i].actor, session->events[i].detail);
	}
	EACH_LEG(session, leg)
		add_leg_once(legs, leg->peer, leg->call_id);
	return legs;
}

json_t *call_record_json(const struct session *session, const struct engine_config *owner)
{
	const struct session_event *end = last_event(session, EVENT_ENDED);

	return OBJECT_WITH(session_summary_json(session, owner), MEMBER("state", json_string("ended")),
	                   MEMBER("serving", json_null()),
	                   MEMBER("ended", end ? time_of(session, end) : json_of_utc(utc_now())),
	                   MEMBER("ended_by", json_string(actor_name(end ? end->actor : ACTOR_NODE))),
	                   MEMBER("end_reason", json_or_null(end ? end->detail : NO_SPAN)),
	                   MEMBER("end_status", end && end->status ? json_integer(end->status) : json_null()),
	                   MEMBER("legs", all_legs_json(session)), MEMBER("history", history_json(session)));
}
