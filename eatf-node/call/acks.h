/*
 * The ACKs of 2xx responses (rules A5 and C11). Nothing confirms an ACK, and a repeat of the 2xx goes to the
 * node that sent the INVITE. So an ACK stays in the record for a while, and a successor sends it again.
 */
#pragma once

#include "session/step.h"

/* Acknowledges its 2xx with what the other leg's ACK brought, or with NULL on the node's own behalf. */
void acks_send(struct step *step, struct outgoing *invite, const struct sip_content *passed);

/* For a 2xx that has come again. */
void acks_send_again(struct step *step, const struct leg *leg, uint32_t cseq);

/* Takes up the ACKs that an earlier owner may not have got through, or has yet to send. */
void acks_resume(struct step *step);

/* Sends those of the leg once more, since its peer may be waiting for one. */
void acks_repeat_inherited(struct step *step, const struct leg *leg);

void acks_run_timer(struct step *step, struct outgoing *ack);
