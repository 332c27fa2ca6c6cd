/*
 * The ways into a session. Each function that takes a step is one whole step: it leaves the session ready to
 * be saved, and answers the request that it is given, now or in a later step.
 */
#pragma once

#include "call/intent.h"
#include "session/step.h"

/* Rules A1, A2 and D4. `routes` are the INVITE's Route values that follow the node's own. */
bool call_can_anchor(const struct call_policy *policy, const struct sip_message *invite,
                     const struct intent *intent, struct span routes, enum refusal *why_not);

/* The session is cleared, and has only its id and its start. */
void call_anchor(struct step *step, const struct sip_message *invite, const struct intent *intent,
                 struct span routes);

/*
 * Rule A11: a new call may name a dialog of another session, as when a conference bridge replaces the PSAP.
 * The first gives that session's id, if any. The second gives the INVITE that is to be anchored in its place.
 */
struct span call_session_named_in(struct arena *arena, const struct sip_message *invite);
const struct sip_message *call_map_dialogs(struct arena *arena, const struct session *named,
                                           const struct sip_message *invite);

/* Rule D1. The number counts only if it comes before the call is answered. */
bool call_wants_number(const struct call_policy *policy, const struct sip_message *invite,
                       const struct intent *intent);
void call_give_number(struct step *step, struct span number);
/* Whether it wants one, and can still take it. */
bool call_lacks_number(const struct call_policy *policy, const struct session *session);

/* An initial INVITE that match.h has led to this session. */
void call_transfer(struct step *step, const struct sip_message *invite, const struct intent *intent);

/* A response, an in-dialog request, or the CANCEL of an INVITE that the session was given. */
void call_receive(struct step *step, const struct sip_message *message);

/*
 * Rules A5 and C13: an 18x or 2xx to an INVITE of a call that is over. The session is cleared, and has only
 * its id.
 */
void call_turn_away(struct step *step, const struct sip_message *response);

void call_run_timers(struct step *step);

/* Rules C10 and C11: the first step on a new owner. It runs no timers. */
enum succession {
	SUCCESSION_HANDED_OVER,
	SUCCESSION_OWNER_LOST,
	SUCCESSION_LAST_RESORT, /* likewise, but by a node that is cut off (rule S5) */
	SUCCESSION_SUPERSEDED   /* taken over only to be ended: this step includes call_supersede() */
};
void call_resume(struct step *step, enum succession succession);

/*
 * Rule S6. A lost owner may be alive behind a partition, so a claim from it is provisional until a party
 * sends the claimant a request or accepts its offer. Till then that owner can take its own copy back, unless
 * a claimant in between was confirmed. The last is its first step after so many claims.
 */
bool call_is_provisional(const struct session *session);
bool call_can_be_taken_back(const struct session *claimed, uint32_t own_takeovers);
void call_take_back(struct step *step, uint32_t claims);

/*
 * Rule W4: a survivor places a lost owner's ringing call again, as a second attempt under the id of
 * name_of_second_attempt(). The step's session is cleared, and has only that id and its start.
 */
bool call_can_be_placed_again(const struct session *session);
void call_place_again(struct step *step, const struct session *first);

/*
 * On the first attempt, once a step of the second has set `ends_first_attempt`. The caller is told nothing.
 */
void call_supersede(struct step *step);

/* The answer to a step's `seeks_second_attempt`. Without one, the session asks again each second. */
void call_learn_of_second_attempt(struct step *step, bool exists);

/*
 * The owner of the first attempt may be back, and its caller have taken the answer or hung up there. A second
 * attempt that still rings is then spare. It learns that by a step's `seeks_first_attempt`.
 */
bool call_is_settled_by_caller(const struct session *session);
void call_withdraw_second_attempt(struct step *step);

/* The pending transfer's sender has seen it fail. */
void call_drop_transfer(struct step *step);
/* Rule C5: the node has been away for so long that the call may have ended elsewhere. */
void call_doubt(struct step *step);

/* The operator ends the call. */
void call_release(struct step *step);

/* When call_run_timers() has work, on the session's clock, or NEVER. */
uint64_t call_next_due(const struct session *session);

/* Rule C12: whether it would come to harm if nobody owned it for a while. */
bool call_is_busy(const struct session *session);

/* Rule C15: whether it rings, or a request of it awaits a response or an ACK. */
bool call_has_open_requests(const struct session *session);

/* It has ended, and nothing is left to send or to wait for. */
bool call_is_over(const struct session *session);
