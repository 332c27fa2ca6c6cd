/* How a leg ends, by its peer's word or by its silence, and whether the call ends with it. */
#pragma once

#include "session/step.h"

struct ending {
	enum actor by;
	const char *why;
	struct sip_content bye;         /* passes in the BYE or CANCEL */
	const struct response *failure; /* for INVITEs that are open; with NULL they get 480 */
};

void ending_begin(struct step *step, struct ending ending);

/* Rule T11: no leg serves, and the remote leg is kept for a transfer. */
void ending_wait(struct step *step, const struct ending *ending);

enum loss {
	LOSS_SILENT, /* the peer does not answer, and still gets a BYE */
	LOSS_DEAD,   /* the same, through three audits */
	LOSS_DENIED, /* it has said 481 */
};

/* Rules S5 and S6: whether another node may be carrying the call on, and have ended this leg. */
static inline bool ending_may_be_anothers_work(const struct step *step)
{
	return step->is_cut_off || step->session->restrained_until > step->now;
}

/* The call goes on if another leg can carry it. */
void ending_lose_leg(struct step *step, struct leg *leg, enum loss loss, const char *why);

/* Its CANCEL has gone to a lost node. That may have told of a lost bearer, so a transfer is waited for. */
void ending_lose_ringing_caller(struct step *step, struct leg *leg);

/* Ends a call that has no caller left, and waits for none. */
void ending_advance(struct step *step);

/* BYE and CANCEL (rules A5, T6, T7, T10, T11 and E4). */

void ending_take_bye(struct step *step, struct leg *leg, const struct sip_message *bye);
void ending_take_cancel(struct step *step, const struct sip_message *cancel);
