#include "runtime/reply.h"

#include "runtime/report.h"

struct sip_packet reply_packet(struct runtime *runtime, const struct sip_message *request,
                               const struct response *response)
{
	struct sip_return path = sip_return_of(&runtime->arena, request);
	/* The same for each repeat of the request (RFC 3261, 8.2.7). */
	struct text tag = { .arena = &runtime->arena };
	text_add_hex(&tag, span_hash(runtime_boot(runtime), sip_transaction_key(request, SIP_INVITE)));
	struct sip_response whole = { .status = response->status,
		                      .tag = text_span(&tag),
		                      .content = response->content };
	return (struct sip_packet){ .hop = path.hop,
		                    .bytes = sip_compose_response(&runtime->arena, &path, &whole) };
}

bool reply(struct runtime *runtime, const struct sip_message *request, const struct response *response)
{
	uint64_t key = sip_transaction_key(request, request->method);
	struct sip_packet packet = reply_packet(runtime, request, response);
	if (runtime->arena.failed)
		transactions_forget(runtime->transactions, key);
	else
		transactions_respond(runtime->transactions, key, &packet.hop, response->status, packet.bytes);
	return !runtime->arena.failed;
}

bool refuse(struct runtime *runtime, const struct sip_message *message, enum refusal refusal)
{
	if (message->status || message->method == SIP_ACK)
		return true;
	struct response failure = refusal_response(&runtime->arena, &runtime->config->call, refusal);
	report_refusal(runtime, refusal);
	return reply(runtime, message, &failure);
}

void bind_transaction(struct runtime *runtime, const struct sip_message *request, struct span id)
{
	if (request->status || request->method == SIP_ACK ||
	    (request->method != SIP_INVITE && !runtime->ports.traced))
		return;
	uint64_t key = sip_transaction_key(request, request->method);
	struct sip_hop hop;
	if (transactions_find(runtime->transactions, key, NULL, &hop))
		transactions_bind(runtime->transactions, key, request->method, &hop, id);
}
