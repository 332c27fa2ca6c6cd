/* Server transactions as the engine uses them: its own responses, and binding one to a session. */
#pragma once

#include "runtime/runtime.h"
#include "session/refusal.h"

/* In the event's arena. */
struct sip_packet reply_packet(struct runtime *runtime, const struct sip_message *request,
                               const struct response *response);

/* On the request's transaction, if it has one. False without memory: the request is then forgotten. */
bool reply(struct runtime *runtime, const struct sip_message *request, const struct response *response);

/* Likewise, and counted. An ACK or a response gets nothing. */
bool refuse(struct runtime *runtime, const struct sip_message *message, enum refusal refusal);

/* Lets a CANCEL, and the trace, find the session of a request. */
void bind_transaction(struct runtime *runtime, const struct sip_message *request, struct span id);
