/* In-dialog requests between the serving and the remote leg (rules A4 and T8). */
#pragma once

#include "session/step.h"

/* The leg that this one's requests go on to, or NULL. */
struct leg *relay_partner(const struct session *session, const struct leg *leg);

/* Carries `request` on, as `method` with `content`. `offer` may be empty. */
void relay_send(struct step *step, struct leg *to, const struct incoming *request,
                const struct sip_message *message, struct span method, struct sip_content content,
                struct span offer);

/* Takes a final response. */
void relay_take_response(struct step *step, struct outgoing *relay, const struct sip_message *response);

/* The 2xx to this INVITE is acknowledged: by `ack`, or with NULL by other evidence. */
void relay_take_ack(struct step *step, struct incoming *invite, const struct sip_message *ack);

/* Answers and acknowledges for a leg that has gone, or that a transfer cannot wait for. */
void relay_advance(struct step *step);
