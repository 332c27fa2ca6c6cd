#include "engine/arrival.h"

#include "cluster/redirect.h"
#include "cluster/via.h"
#include "engine/parts.h"
#include "locating/candidates.h"
#include "locating/forwarding.h"
#include "ownership/anchoring.h"
#include "ownership/takeover.h"
#include "runtime/reply.h"
#include "runtime/report.h"
#include "session/names.h"

static struct span session_of_transaction(const struct engine *engine, uint64_t key)
{
	struct span owner = NO_SPAN;
	transactions_find(engine->runtime.transactions, key, &owner, NULL);
	return owner;
}

static void trace(struct engine *engine, const struct sip_message *message)
{
	if (!engine->runtime.ports.traced)
		return;
	struct span id = name_session_in(&engine->runtime.arena, message);
	uint64_t forwarded = message->status ? via_forwarded_key(message->via.branch) : 0;
	if (!id.size)
		id = session_of_transaction(engine,
		                            forwarded ? forwarded : sip_transaction_key(message, SIP_INVITE));
	report_received(&engine->runtime, message->text, &message->source, id);
}

/* Without a transaction, so that no number of these costs the node any memory. */
static void answer_in_passing(struct engine *engine, const struct sip_message *request,
                              const struct response *response)
{
	struct sip_packet packet = reply_packet(&engine->runtime, request, response);
	report_received(&engine->runtime, request->text, &request->source, NO_SPAN);
	if (!engine->runtime.arena.failed)
		runtime_send(&engine->runtime, &packet.hop, packet.bytes, NO_SPAN);
}

static void refuse_in_passing(struct engine *engine, const struct sip_message *request, enum refusal refusal)
{
	struct response failure =
		refusal_response(&engine->runtime.arena, &engine->runtime.config->call, refusal);
	report_refusal(&engine->runtime, refusal);
	report_answer(&engine->runtime, request, NO_SPAN, failure.status, refusal_kind(refusal)->name, true);
	answer_in_passing(engine, request, &failure);
}

static void refuse_stranger(struct engine *engine, const struct sip_message *request, enum refusal refusal)
{
	runtime_warn(&engine->runtime, NO_SPAN, "a request from %s is refused: %s",
	             address_format(&request->source.address).text, refusal_kind(refusal)->text);
	refuse_in_passing(engine, request, refusal);
}

static void refuse_flawed(struct engine *engine, const struct sip_message *request)
{
	struct response failure = { .status = request->flaw_status };
	failure.content.headers = sip_warning(&engine->runtime.arena, 399,
	                                      engine->runtime.config->call.host_name, request->flaw);
	enum refusal refusal = request->flaw_status == 513 ? REFUSAL_TOO_LARGE : REFUSAL_MALFORMED;
	report_refusal(&engine->runtime, refusal);
	report_answer(&engine->runtime, request, NO_SPAN, failure.status, refusal_kind(refusal)->name, true);
	runtime_warn(&engine->runtime, NO_SPAN, "a request from %s gets %d: %s",
	             address_format(&request->source.address).text, request->flaw_status, request->flaw);
	answer_in_passing(engine, request, &failure);
}

static void answer_options(struct engine *engine, const struct sip_message *options)
{
	struct response response = { .status = 200 };
	struct text headers = { .arena = &engine->runtime.arena };
	struct span required = sip_list(&engine->runtime.arena, options, SIP_REQUIRE);
	if (membership_is_draining(&engine->membership)) {
		response = refusal_response(&engine->runtime.arena, &engine->runtime.config->call,
		                            REFUSAL_DRAINING);
	} else if (required.size) {
		response = refusal_response(&engine->runtime.arena, &engine->runtime.config->call,
		                            REFUSAL_EXTENSION);
		PUT(&headers, response.content.headers, "Unsupported: ", required, "\r\n");
		response.content.headers = text_span(&headers);
		report_refusal(&engine->runtime, REFUSAL_EXTENSION);
	} else {
		response.content.headers =
			SPAN("Allow: INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, INFO\r\n"
		             "Accept: application/sdp\r\n");
	}
	answer_in_passing(engine, options, &response);
}

void arrival_take_response(struct engine *engine, const struct sip_message *response)
{
	struct span id = name_session_in(&engine->runtime.arena, response);
	if (!id.size) {
		if (!membership_take_answer(&engine->membership, response) &&
		    !locating_take_returned(&engine->locating, response))
			report_drop(&engine->runtime, DROP_STRAY);
		return;
	}
	/* A new owner sends every request again but the INVITEs. */
	bool matters_elsewhere = response->method == SIP_INVITE && !response->is_local;
	const struct entry *entry = table_find(&engine->owner.table, id);
	bool may_stay = entry_is(entry, OWNERSHIP_OWNED) || entry_is(entry, OWNERSHIP_CONTESTED);
	if (response->status != 100 && (matters_elsewhere || may_stay))
		locating_take(&engine->locating, response, id);
}

/* A proxy that has given a stalled node up cancels that branch, but only after a 100 (RFC 3261, 9.1). */
static void take_transfer(struct engine *engine, const struct sip_message *invite)
{
	struct runtime *runtime = &engine->runtime;
	bool may_be_stale = runtime->config->has_store && runtime_now(runtime) < engine->backlog_until;
	locating_take_transfer(&engine->locating, invite, may_be_stale ? runtime->config->probe_timeout : 0);
}

static void take_invite(struct engine *engine, const struct sip_message *invite)
{
	const struct engine_config *config = engine->runtime.config;
	struct intent intent = intent_of(&engine->runtime.arena, &config->call, invite,
	                                 redirect_role_of(invite) != CONTACT_NONE);
	bool is_repeat = transactions_find(engine->runtime.transactions,
	                                   sip_transaction_key(invite, SIP_INVITE), NULL, NULL);
	bool needs_trust = intent.kind == INTENT_TRANSFER && intent.transfer == TRANSFER_E_STN_SR;
	if (engine->runtime.arena.failed)
		return;

	if (is_repeat) {
		trace(engine, invite);
		transactions_receive(engine->runtime.transactions, invite);
	} else if (intent.kind == INTENT_CALL && engine->is_overloaded) {
		refuse_in_passing(engine, invite, REFUSAL_OVERLOADED);
	} else if (needs_trust && !networks_contain(config->trusted_for_transfer, &invite->source.address)) {
		refuse_stranger(engine, invite, REFUSAL_UNTRUSTED_TRANSFER);
	} else {
		transactions_receive(engine->runtime.transactions, invite);
		if (intent.kind == INTENT_TRANSFER)
			take_transfer(engine, invite);
		else
			anchoring_take(&engine->owner, invite, &intent);
	}
}

static void answer_probe(struct engine *engine, const struct sip_message *probe)
{
	struct entry *entry = table_find(&engine->owner.table, probe_session_of(probe));
	struct text params = { .arena = &engine->runtime.arena };
	PUT(&params,
	    probe_second_attempt_param(
		    takeover_second_attempt(&engine->owner, probe_session_of(probe), NULL)),
	    peer_matches_answer(&engine->owner, probe));
	membership_answer_probe(&engine->membership, probe, entry_ownership_told(entry), text_span(&params));
	if (!networks_contain(engine->runtime.config->trusted_for_transfer, &probe->source.address))
		return;
	if (probe_tells_of_end(probe))
		entry_doubt(entry);
	else if (probe_tells_of_second_attempt(probe))
		attempts_supersede(entry);
}

static void take_outside_dialog(struct engine *engine, const struct sip_message *request)
{
	if (request->method == SIP_INVITE)
		take_invite(engine, request);
	else if (probe_is_one(request))
		answer_probe(engine, request);
	else if (request->method == SIP_OPTIONS)
		answer_options(engine, request);
	else
		refuse_in_passing(engine, request,
		                  request->method == SIP_BYE ? REFUSAL_NO_DIALOG : REFUSAL_METHOD);
}

static void take_sound(struct engine *engine, const struct sip_message *message)
{
	if (sip_can_be_answered(message) && message->method != SIP_CANCEL && !message->to.tag.size) {
		take_outside_dialog(engine, message);
		return;
	}
	if (!message->status || !sip_has(message, SIP_EATF_NODE))
		trace(engine, message);
	if (!transactions_receive(engine->runtime.transactions, message) ||
	    forwarding_take_ack(&engine->runtime, message))
		return;

	struct span id = message->status ? NO_SPAN : name_session_in(&engine->runtime.arena, message);
	if (message->status)
		arrival_take_response(engine, message);
	else if (message->method == SIP_CANCEL)
		locating_take_cancel(&engine->locating, message);
	else if (id.size)
		locating_take(&engine->locating, message, id);
	else
		refuse(&engine->runtime, message, REFUSAL_NO_DIALOG);
}

void arrival_take(struct engine *engine, struct span bytes, const struct sip_hop *source)
{
	struct sip_message message;
	bool is_sip = sip_parse_from(&engine->runtime.arena, bytes, source, &message);
	bool is_trusted = networks_contain(engine->runtime.config->trusted, &source->address);
	if (engine->runtime.arena.failed)
		return;

	if (is_sip && is_trusted && !message.flaw_status) {
		take_sound(engine, &message);
	} else if (!is_sip || !sip_can_be_answered(&message)) {
		/* Blank lines only keep a path open (RFC 5626, 3.5.1). */
		if (!span_trim(bytes).size)
			return;
		report_drop(&engine->runtime, is_trusted ? DROP_MALFORMED : DROP_UNTRUSTED);
		runtime_warn(&engine->runtime, NO_SPAN, "a message from %s is dropped: %s",
		             address_format(&source->address).text,
		             is_trusted ? message.flaw : refusal_kind(REFUSAL_UNTRUSTED)->text);
	} else if (is_trusted) {
		refuse_flawed(engine, &message);
	} else {
		refuse_stranger(engine, &message, REFUSAL_UNTRUSTED);
	}
}
