/*
 * A call that rings when its owner is lost (rules C13 and W4). The PSAP's final response goes to the address
 * in the Via, so the call is stranded, and has to be placed again. A survivor does that as a second attempt,
 * with a session of its own, since the owner may only be cut off and the first attempt answered. A node that
 * has had to take the first over does it within that session.
 */
#pragma once

#include "session/step.h"

/* Whether the call rings, and no final response of its first INVITE will reach this node. */
bool attempt_is_stranded(const struct step *step);

/* Gives up a stranded INVITE, and calls again for the candidate. */
void attempt_place_for_transfer(struct step *step);

/* Rule C11. */
void attempt_resume_invite(struct step *step, struct outgoing *setup);

/* Plans a new owner's question for a second attempt. Call it before the takeover is noted. */
void attempt_resume(struct step *step, bool is_handed_over);

/*
 * The caller has sent a request, so it still waits. A CANCEL also shows that the first attempt was not
 * answered.
 */
void attempt_note_request(struct step *step, const struct sip_message *request);

/* These five are those of call/call.h. */
bool attempt_can_be_repeated(const struct session *session);
void attempt_place_second(struct step *step, const struct session *first);
void attempt_learn_of_second(struct step *step, bool exists);
void attempt_supersede(struct step *step);
void attempt_withdraw_second(struct step *step);

/* Takes a final response to a re-INVITE of call/inquiry.h. */
void attempt_take_inquiry_response(struct step *step, struct outgoing *inquiry,
                                   const struct sip_message *response);

void attempt_run_timers(struct step *step);

/* Makes the step's requests to the engine. */
void attempt_advance(struct step *step);
