#include "engine/reply.h"

#include "engine/report.h"
#include "engine/state.h"

struct sip_packet reply_packet(struct engine *engine, const struct sip_message *request,
                               const struct response *response)
{
	struct sip_return path = sip_return_of(&engine->arena, request);
	/* The same for each repeat of the request (RFC 3261, 8.2.7). */
	struct text tag = { .arena = &engine->arena };
	text_add_hex(&tag, span_hash(engine_boot(engine), sip_transaction_key(request, SIP_INVITE)));
	struct sip_response whole = { .status = response->status,
		                      .tag = text_span(&tag),
		                      .content = response->content };
	return (struct sip_packet){ .hop = path.hop,
		                    .bytes = sip_compose_response(&engine->arena, &path, &whole) };
}

bool reply(struct engine *engine, const struct sip_message *request, const struct response *response)
{
	uint64_t key = sip_transaction_key(request, request->method);
	struct sip_packet packet = reply_packet(engine, request, response);
	if (engine->arena.failed)
		transactions_forget(engine->transactions, key);
	else
		transactions_respond(engine->transactions, key, &packet.hop, response->status, packet.bytes);
	return !engine->arena.failed;
}

bool refuse(struct engine *engine, const struct sip_message *message, enum refusal refusal)
{
	if (message->status || message->method == SIP_ACK)
		return true;
	struct response failure = refusal_response(&engine->arena, &engine->config->call, refusal);
	report_refusal(engine, refusal);
	return reply(engine, message, &failure);
}
