/*
 * A record is refused, or its call can be taken over, go through any step, and be ended.
 *
 * The input is a script, a form feed and a record. The script first sets fields of the record, which changing
 * its bytes would seldom do without breaking it, and then picks the events that follow the takeover.
 */
#include "call/call.h"
#include "call/match.h"
#include "common/log.h"
#include "fuzz.h"
#include "record/schema.h"
#include "session/names.h"

enum {
	EDITS_MOST = 15,
	EVENTS_PICKED_MOST = 12,
	/* More rounds of timers than this with no time passing are a loop. */
	ROUNDS_AT_ONCE_MOST = 20,
	ROUNDS_TO_END_MOST = 5000,
};

#define NODE "192.0.2.1:5060"
#define SDP "v=0\r\no=- 1 1 IN IP4 192.0.2.5\r\nm=audio 4000 RTP/AVP 97\r\na=rtpmap:97 AMR/8000\r\n"

static struct session session;
static struct span script;
static struct step step;

static size_t choose(size_t count)
{
	return cut_byte(&script) % count;
}

#define CHOOSE(array) ((array)[choose(COUNT_OF(array))])

static void edit_field(const struct layout *layout, char *whole);

/* One past the last item is a copy of the first. */
static void edit_item(const struct field *list, char *whole)
{
	size_t *count = (void *)(whole + list->count_offset);
	size_t index = choose(*count + 1);
	char *items = whole + list->offset, *item = items + index * list->part->size;
	if (!*count || index == list->room)
		return;
	if (index == *count)
		memcpy(item, items, list->part->size);
	*count += index == *count;
	edit_field(list->part, item);
}

static void edit_field(const struct layout *layout, char *whole)
{
	static const char *const texts[] = { "", "x", "A: b\r\n", SDP, NODE };
	const struct field *field = &layout->fields[choose(layout->field_count)];
	void *place = whole + field->offset;
	if (field->kind == FIELD_LIST)
		edit_item(field, whole);
	else if (field->kind == FIELD_PART)
		edit_field(field->part, place);
	else if (field->kind == FIELD_TEXT)
		*(struct span *)place = span_of(CHOOSE(texts));
	else if (field->kind == FIELD_BOOL)
		*(bool *)place = !*(bool *)place;
	else if (field->kind == FIELD_32_BITS)
		*(uint32_t *)place = (uint32_t)(int8_t)cut_byte(&script);
	else if (field->kind == FIELD_64_BITS)
		*(uint64_t *)place = (uint64_t)(int8_t)cut_byte(&script);
}

static bool read_edited(struct arena *arena, struct span record, struct envelope *envelope)
{
	if (record_read(arena, record, envelope, &session) != RECORD_READ)
		return false;
	for (size_t edits = choose(EDITS_MOST + 1); edits; edits--)
		edit_field(&session_layout, (char *)&session);
	struct span edited = arena_copy(arena, record_pack(arena, envelope, &session));
	return record_read(arena, edited, envelope, &session) == RECORD_READ;
}

/* Takes a start line and the dialog's headers. False if they are too odd to be a message. */
static bool finish_message(struct text *text, struct sip_message *message)
{
	static const char *const extras[] = {
		"",
		"Reason: SIP;cause=487\r\n",
		"Reason: SIP;cause=503\r\n",
		"Require: 100rel\r\nRSeq: 9\r\nRAck: 1 1 INVITE\r\n",
		"Session-Expires: 90;refresher=uac\r\nMin-SE: 90\r\nRetry-After: 1\r\n",
	};
	PUT(text, CHOOSE(extras), "Contact: <sip:192.0.2.5>;+g.3gpp.srvcc-alerting\r\n",
	    choose(2) ? "\r\n" : "Content-Type: application/sdp\r\n\r\n" SDP);
	return sip_parse(step.arena, text_span(text), message) && !message->flaw;
}

static void receive_request(const struct leg *leg)
{
	static const char *const methods[] = { "BYE", "ACK", "INVITE", "UPDATE", "PRACK", "INFO", "CANCEL" };
	const char *method = CHOOSE(methods);
	struct text text = { .arena = step.arena };
	PUT(&text, method, " sip:a SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK", step.now, "\r\n");
	PUT(&text, "From: <sip:a>;tag=", leg->peer_tag,
	    "\r\nTo: <sip:b>;tag=", name_of(step.arena, session.id, leg->tag), "\r\nCall-ID: ", leg->call_id,
	    "\r\nCSeq: ", leg->next_remote_cseq - choose(2), " ", method, "\r\n");
	struct sip_message message;
	if (finish_message(&text, &message))
		call_receive(&step, &message);
}

static void receive_response(const struct outgoing *request)
{
	static const unsigned statuses[] = { 200, 180, 183, 199, 405, 408, 422, 481, 488, 491, 500 };
	const struct leg *leg = session_leg(&session, request->leg);
	struct text text = { .arena = step.arena };
	PUT(&text, "SIP/2.0 ", CHOOSE(statuses),
	    " -\r\nVia: SIP/2.0/UDP a;branch=", name_of_branch(step.arena, session.id, request->branch),
	    "\r\n");
	PUT(&text, "From: <sip:a>;tag=", name_of(step.arena, session.id, leg->tag),
	    "\r\nTo: <sip:b>;tag=", choose(2) ? SPAN("fork") : leg->peer_tag, "\r\nCall-ID: ", leg->call_id,
	    "\r\n");
	PUT(&text, "CSeq: ", request->cseq, " ", request->method_name, "\r\n");
	struct sip_message message;
	if (finish_message(&text, &message))
		call_receive(&step, &message);
}

static void receive_transfer(void)
{
	struct text text = { .arena = step.arena };
	PUT(&text, "INVITE tel:1 SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK", step.now, "\r\n",
	    "From: <sip:a>;tag=a\r\nTo: <tel:1>\r\nCall-ID: ", choose(4), "\r\nCSeq: 1 INVITE\r\n");
	struct intent intent = { .kind = INTENT_TRANSFER,
		                 .transfer = choose(TRANSFER_HAND_BACK + 1),
		                 .key = match_handset_key(step.arena, session.keys.instance),
		                 .handset = session.keys };
	struct sip_message message;
	if (finish_message(&text, &message) &&
	    match_consider(step.arena, &session, step.now, &message, &intent, &(struct match){ 0 }))
		call_transfer(&step, &message, &intent);
}

/* False if no timer is set. */
static bool run_next_timers(void)
{
	uint64_t due = call_next_due(&session);
	if (due > UINT64_MAX / 2)
		return false;
	step.now = due > step.now ? due : step.now;
	for (size_t rounds = 0; call_next_due(&session) <= step.now && !step.arena->failed; rounds++) {
		CHECK(rounds < ROUNDS_AT_ONCE_MOST);
		call_run_timers(&step);
	}
	return true;
}

static void pick_event(void)
{
	size_t event = choose(5);
	if (event == 0)
		run_next_timers();
	else if (event == 1)
		receive_transfer();
	else if (event == 2 && session.leg_count)
		receive_request(&session.legs[choose(session.leg_count)]);
	else if (event == 3 && session.outgoing_count)
		receive_response(&session.outgoing[choose(session.outgoing_count)]);
	else
		call_doubt(&step);
}

static void ignore_log(void *context, enum log_level level, struct span id, struct span line)
{
	(void)context, (void)level, (void)id, (void)line;
}

static void carry_on(struct arena *arena, uint64_t now)
{
	const struct sip_listener listener = { .sent_by = SPAN(NODE), .record_route = SPAN(NODE) };
	const struct call_policy policy = {
		.listeners = { &listener, 1 },
		.t1 = 500,
		.source_release_delay = SECONDS(8),
		.transfer_timeout = SECONDS(10),
		.transfer_wait = SECONDS(8),
		.audit_interval = MINUTES(5),
	};
	step = (struct step){ .session = &session, .policy = &policy, .arena = arena, .now = now };
	call_resume(&step, SUCCESSION_OWNER_LOST);
	for (size_t events = 0; script.size && events < EVENTS_PICKED_MOST && !arena->failed; events++)
		pick_event();
	if (!arena->failed)
		call_release(&step);
	for (size_t rounds = 0; !arena->failed && !call_is_over(&session) && run_next_timers(); rounds++)
		CHECK(rounds < ROUNDS_TO_END_MOST);
	/* A step that finds a list full fails by way of the arena, and a node throws it away. */
	arena->failed = false;
	step = (struct step){ 0 };
}

void fuzz(struct arena *arena, struct span input)
{
	log_to(ignore_log, NULL);
	script = cut_field(arena, &input);
	struct envelope envelope;
	if (read_edited(arena, input, &envelope))
		carry_on(arena, envelope.clock + 1);
}
