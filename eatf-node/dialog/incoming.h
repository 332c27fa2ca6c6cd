/* The requests that a session has to answer. */
#pragma once

#include "session/step.h"

/* An INVITE gets its 100, which leaves once the step is written (rule C3). */
struct incoming *incoming_add(struct step *step, const struct leg *leg, const struct sip_message *message);

/* Reads again a request whose text was kept. A request without one reads as a message without headers. */
struct sip_message incoming_message(struct step *step, const struct incoming *request);

/* `leg` is the request's own, or another fork of it. A 2xx to an INVITE is repeated until its ACK. */
void incoming_respond(struct step *step, struct incoming *request, struct leg *leg,
                      const struct response *response);

/* RFC 3262, 3. The content must have `Require: 100rel`. */
void incoming_respond_reliably(struct step *step, struct incoming *request, struct leg *leg,
                               const struct response *response);

void incoming_fail(struct step *step, struct incoming *request, const struct response *failure);
void incoming_refuse(struct step *step, struct incoming *request, enum refusal refusal);

/* The failure is kept as a request of its own, so that no successor takes its ACK for that of a 2xx. */
void incoming_fail_earlier_path(struct step *step, const struct incoming *request,
                                const struct response *failure);

/* Sends a leg's repeated response, or a request's kept failure, once more. */
void incoming_repeat(struct step *step, struct leg *leg);
void incoming_repeat_failure(struct step *step, const struct incoming *request);

/*
 * Whether the ACK or PRACK of that response is so late that the node has to give the other leg one itself.
 * That leg's peer began to count first, and would end the call (RFC 3261, 13.3.1.4, and RFC 3262, 3).
 */
bool incoming_receipt_is_overdue(const struct step *step, const struct leg *leg);

/* Sends it, and gives its ACK or PRACK the whole time again. */
void incoming_repeat_afresh(struct step *step, struct leg *leg);

/* The same request has come again on another branch, or to another node (rules A4 and T8). */
void incoming_replace(struct step *step, struct incoming *request, const struct sip_message *message);

void incoming_finish(struct step *step, struct incoming *request);

/* Takes up a request that came to another node or boot (rule C11). */
void incoming_resume(struct step *step, struct incoming *request);

/* Forgets a request that another session is to answer. */
void incoming_leave_unanswered(struct step *step, struct incoming *request);
