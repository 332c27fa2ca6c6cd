/* Provisional responses and PRACK (RFC 3262; rules A4, E4, E5 and T12). */
#pragma once

#include "session/step.h"

/* A provisional response passes. */

/* One other than 100, to an INVITE that the node has sent on `leg`. */
void provisional_take(struct step *step, struct leg *leg, struct outgoing *invite,
                      const struct sip_message *response);

/* Its PRACK passes the other way. */

void provisional_take_prack(struct step *step, struct leg *leg, struct incoming *request,
                            const struct sip_message *prack);

/* Acknowledges the reliable responses that no other leg will. */
void provisional_advance(struct step *step);

/* The peer makes an offer, so it has the answer of a reliable response whose PRACK is held up. */
void provisional_take_as_received(struct step *step, struct leg *leg);
