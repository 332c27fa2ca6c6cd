#include "admin/transfers.h"

void recent_transfers_note(struct recent_transfers *transfers, struct span session,
                           const struct session_event *event)
{
	if (event->kind != EVENT_TRANSFERRED && event->kind != EVENT_TRANSFER_FAILED)
		return;

	struct recent_transfer *kept = &transfers->ring[transfers->seen++ % RECENT_TRANSFERS_MOST];

	*kept = (struct recent_transfer){ .utc = utc_now(), .event = *event };
	kept->event.detail = NO_SPAN;
	snprintf(kept->session, sizeof(kept->session), "%.*s", SPAN_ARGS(session));
	if (event->kind == EVENT_TRANSFER_FAILED)
		snprintf(kept->reason, sizeof(kept->reason), "%.*s", SPAN_ARGS(event->detail));
}

static json_t *transfer_json(const struct recent_transfer *transfer)
{
	const struct session_event *event = &transfer->event;
	bool has_failed = event->kind == EVENT_TRANSFER_FAILED;

	return OBJECT_OF(MEMBER("time", json_of_utc(transfer->utc)),
	                 MEMBER("session", json_of_span(span_of(transfer->session))),
	                 MEMBER("kind", json_string(transfer_kind_name(event->transfer))),
	                 MEMBER("result", json_string(has_failed ? "failed" : "transferred")),
	                 MEMBER("status", has_failed ? json_integer(event->status) : json_null()),
	                 MEMBER("reason", json_or_null(span_of(transfer->reason))),
	                 MEMBER("took_ms", json_of_count(event->took)));
}

json_t *recent_transfers_json(const struct recent_transfers *transfers)
{
	json_t *list = json_array();

	for (size_t age = 1; age <= transfers->seen && age <= RECENT_TRANSFERS_MOST; age++)
		json_array_append_new(
			list,
			transfer_json(&transfers->ring[(transfers->seen - age) % RECENT_TRANSFERS_MOST]));
	return list;
}
