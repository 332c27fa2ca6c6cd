/* Setting the call up, from its first INVITE to the 2xx that the caller gets (rules A1 to A5, D4 and C13). */
#pragma once

#include "call/intent.h"
#include "session/step.h"

/* The PSAP's 2xx on its way to the caller (rules A5, T6, E4 and E5). */

/* Accepts a request of an access leg, with a 2xx that the PSAP gave to another. */
void setup_accept_in_place(struct step *step, struct incoming *request, struct leg *access,
                           const struct leg *remote, struct response ok);

/* Passes the held 2xx on, once its time has come. */
void setup_advance(struct step *step);

/* Rule W5: the 2xx to a re-INVITE shows that the first INVITE was answered, and stands for its 2xx. */
void setup_take_late_success(struct step *step, struct outgoing *reinvite, const struct sip_message *ok);

/* The first INVITE and its responses. */

void setup_anchor(struct step *step, const struct sip_message *invite, const struct intent *intent,
                  struct span routes);

void setup_take_response(struct step *step, struct outgoing *setup, const struct sip_message *response);

/* Sends the call's first INVITE on `remote`, for the caller whose INVITE is `invite`. */
void setup_place(struct step *step, struct leg *remote, const struct incoming *invite,
                 struct sip_content content, uint32_t max_forwards);

/* Whether the Via of the first INVITE, and so its responses, lead to this node. */
bool setup_is_sent_by_this_node(const struct step *step);

/* Ends the call with a failure of its first INVITE, which `by` has given. */
void setup_fail(struct step *step, enum actor by, struct response failure);
