/* The responses that the engine gives without a session. */
#pragma once

#include "session/refusal.h"
#include "sip/transactions.h"

struct engine;

/* In the event's arena. */
struct sip_packet reply_packet(struct engine *engine, const struct sip_message *request,
                               const struct response *response);

/* On the request's transaction, if it has one. False without memory: the request is then forgotten. */
bool reply(struct engine *engine, const struct sip_message *request, const struct response *response);

/* Likewise, and counted. An ACK or a response gets nothing. */
bool refuse(struct engine *engine, const struct sip_message *message, enum refusal refusal);
