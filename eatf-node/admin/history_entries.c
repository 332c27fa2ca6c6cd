#include "admin/history_entries.h"

#include "admin/session_json.h"
#include "cluster/redirect.h"
#include "session/refusal.h"
#include "sip/value.h"

/* `eatfctl test-call` marks its INVITEs so, since a transfer may be refused before it finds its call. */
#define TEST_CALL_ID SPAN("eatf-test-call-")

enum {
	/* Whoever can reach the SIP port chooses these texts. */
	TEXT_MOST = 256
};

void call_terms(const struct session *session, struct terms *terms)
{
	terms->count = 0;
	terms_add(terms, TERM_SESSION, session->id);
	terms_add_numbers(terms, session->numbers);
	terms_add_numbers(terms, session->stn);
	terms_add(terms, TERM_IMEI, imei_of(&session->keys));
	terms_add(terms, TERM_CHARGING_ID, session_charging_id(session));
	terms_add_cells(terms, session->first_cell);
	terms_add_cells(terms, session->cell);
	EACH_LEG(session, leg)
		terms_add(terms, TERM_CALL_ID, leg->call_id);
	EACH_OF(const struct session_event, event, session->events, session->event_count)
	{
		if (event->kind == EVENT_LEG_ENDED)
			terms_add(terms, TERM_CALL_ID, event->detail);
		else if (event->kind == EVENT_TRANSFER_ASKED)
			terms_add_cells(terms, event->detail);
	}
}

static struct span keys_of(struct arena *arena, const struct terms *terms)
{
	struct text keys = { .arena = arena };

	PUT(&keys, "[");
	for (size_t i = 0; i < terms->count; i++) {
		PUT(&keys, i ? ",\"" : "\"");
		term_add_key(&keys, &terms->items[i]);
		PUT(&keys, "\"");
	}
	PUT(&keys, "]");
	return text_span(&keys);
}

static struct span dumped(struct arena *arena, json_t *record)
{
	struct text text = { .arena = arena };

	text_take_json(&text, record);
	return text_span(&text);
}

static struct span plmn_in(struct arena *arena, struct span cell, struct span other_cell)
{
	struct plmn plmn = plmn_of(cell);

	if (!plmn.text[0])
		plmn = plmn_of(other_cell);
	return arena_copy(arena, span_of(plmn.text));
}

struct history_entry call_entry(struct arena *arena, const struct session *session,
                                const struct engine_config *config)
{
	const struct session_event *end = last_event(session, EVENT_ENDED);
	json_t *record = call_record_json(session, config);
	struct text numbers = { .arena = arena };
	struct terms terms;
	/* It goes on as another session, and the caller has noticed nothing. */
	bool is_placed_again = end && span_equal(end->detail, SPAN("placed_again"));

	if (session->first_cell.size)
		record = OBJECT_WITH(record, MEMBER("first_cell", json_of_span(session->first_cell)));
	call_terms(session, &terms);
	PUT(&numbers, session->numbers, session->numbers.size && session->stn.size ? " " : "", session->stn);
	return (struct history_entry){
		.table = TABLE_CALLS,
		.time = session->started_utc,
		.ended = end ? event_utc(session, end) : utc_now(),
		.session = session->id,
		.site = config->site,
		.plmn = plmn_in(arena, session->first_cell, session->cell),
		.numbers = text_span(&numbers),
		.terms = keys_of(arena, &terms),
		.record = dumped(arena, record),
		/* A call that the E-RUA presents only leads to the real one. */
		.is_counted = !session->is_presented && !session_is_test(session) && !is_placed_again,
		.was_answered = end && !end->status,
		.has_failed = !end || (end->actor == ACTOR_NODE && !is_placed_again) ||
		              (end->status && end->actor == ACTOR_PSAP),
	};
}

static struct span origin_of(const struct sip_message *invite)
{
	struct sip_values vias = { .message = invite, .kind = SIP_VIA };
	struct span last = NO_SPAN, sent_by = NO_SPAN;

	for (struct span via; (via = sip_next_value(&vias)).size;)
		last = span_cut(&via, ';');
	for (struct span word; (word = span_cut_word(&last)).size;)
		sent_by = word;
	return sent_by;
}

struct handover handover_of(struct arena *arena, struct span text)
{
	struct sip_message invite;

	if (!sip_parse(arena, text, &invite))
		return (struct handover){ .hash = span_hash(text, 0) };
	return (struct handover){
		.hash = span_hash(invite.call_id,
		                  span_hash(invite.from.tag, invite.to.tag.size ? invite.cseq : 0)),
		.cseq = invite.cseq,
		.call_id = span_head(invite.call_id, TEXT_MOST),
		.uri = span_head(invite.uri, TEXT_MOST),
		.numbers = identity_asserted_numbers(arena, &invite),
		.cell = span_head(sip_list(arena, &invite, SIP_P_ACCESS_NETWORK_INFO), TEXT_MOST),
		.origin = span_head(origin_of(&invite), TEXT_MOST),
		.handset = identity_handset_keys(arena, sip_header(&invite, SIP_CONTACT)),
		.has_further_contact =
			redirect_role_of(&invite) != CONTACT_NONE && !redirect_is_last(&invite),
		.is_test = span_starts(invite.call_id, TEST_CALL_ID),
	};
}

const char *answer_phase(const struct transfer_answer *answer)
{
	if (!answer->has_phase || answer->phase == SESSION_ENDING)
		return "unknown";
	if (answer->phase == SESSION_ANSWERED)
		return "answered";
	return answer->phase == SESSION_ALERTING ? "alerting" : "pre_alerting";
}

struct span answer_explanation(const struct transfer_answer *answer)
{
	for (enum refusal refusal = 0; refusal < REFUSAL_COUNT; refusal++) {
		if (span_equal(answer->reason, span_of(refusal_kind(refusal)->name)))
			return span_of(refusal_kind(refusal)->text);
	}
	return answer->reason;
}

static json_t *answer_json(const struct history_entry *entry, const struct transfer_answer *answer,
                           const struct handover *handover, const struct engine_config *config)
{
	return OBJECT_OF(
		MEMBER("handover", json_of_span(entry->handover)), MEMBER("time", json_of_utc(entry->time)),
		MEMBER("node_id", json_of_span(config->node_id)), MEMBER("site", json_of_span(entry->site)),
		MEMBER("session", json_or_null(entry->session)), MEMBER("kind", json_of_span(entry->kind)),
		MEMBER("phase", json_of_span(entry->phase)),
		MEMBER("result", json_string(answer_result_name(entry->result))),
		MEMBER("status", json_integer(entry->status)), MEMBER("reason", json_or_null(entry->reason)),
		MEMBER("explanation", json_or_null(answer_explanation(answer))),
		MEMBER("took_ms", json_of_count(entry->took)), MEMBER("numbers", words_json(entry->numbers)),
		MEMBER("imei", json_or_null(imei_of(&handover->handset))),
		MEMBER("instance", json_or_null(handover->handset.instance)),
		MEMBER("call_id", json_or_null(handover->call_id)),
		MEMBER("uri", json_or_null(handover->uri)), MEMBER("cell", json_or_null(handover->cell)),
		MEMBER("sender", json_string(address_format(&answer->source.address).text)),
		MEMBER("origin", json_or_null(handover->origin)),
		MEMBER("test", json_boolean(handover->is_test)));
}

struct history_entry answer_entry(struct arena *arena, const struct transfer_answer *answer,
                                  const struct handover *handover, enum answer_result result, uint64_t time,
                                  const struct engine_config *config)
{
	struct text hash = { .arena = arena };
	struct terms terms = { .count = 0 };

	text_add_hex(&hash, handover->hash);
	terms_add(&terms, TERM_HANDOVER, text_span(&hash));
	terms_add(&terms, TERM_SESSION, answer->session);
	terms_add(&terms, TERM_CALL_ID, handover->call_id);
	terms_add_numbers(&terms, handover->numbers);
	terms_add(&terms, TERM_IMEI, imei_of(&handover->handset));
	terms_add_cells(&terms, handover->cell);

	struct history_entry entry = { .table = TABLE_ANSWERS,
		                       .time = time,
		                       .session = answer->session,
		                       .site = config->site,
		                       .plmn = plmn_in(arena, handover->cell, NO_SPAN),
		                       .numbers = handover->numbers,
		                       .terms = keys_of(arena, &terms),
		                       .is_counted = !handover->is_test,
		                       .handover = text_span(&hash),
		                       .kind = span_of(transfer_kind_name(answer->kind)),
		                       .phase = span_of(answer_phase(answer)),
		                       .reason = answer->reason,
		                       .result = result,
		                       .status = answer->status,
		                       .took = answer->took };

	entry.record = dumped(arena, answer_json(&entry, answer, handover, config));
	return entry;
}
