/* The steps that call flows are made of. */
#pragma once

#include "call.h"

/* steps.c */
extern const struct step place, ring, answer;
extern const struct step caller_modifies, psap_modifies, caller_updates, psap_asks_for_offer, caller_informs,
	glare;
extern const struct step talk_long;
extern const struct step caller_hangs_up, psap_hangs_up, both_hang_up, caller_cancels, cancel_meets_answer,
	psap_rejects;

/* steps_transfer.c */
extern const struct step transfer, transfer_put_off, transfer_crosses_psap, transfer_crosses_caller,
	transfer_meets_answer;
extern const struct step transfer_refused, transfer_ignored, transfer_clashes, transfer_cancelled;
extern const struct step release, msc_leaves, take_back, take_back_at_once, bearer_goes, nobody_comes;
extern const struct step dial_stn, hand_back;
extern const struct step hang_up_during_transfer;

/* A new party on the caller's side, with its INVITE sent. */
struct party *step_dial(struct call *call, enum role role, struct span uri, struct span headers,
                        bool clashes);
/* NULL if the dialog is not there, or not free for such a request. */
struct request *step_request(struct dialog *dialog, enum sip_method method, enum offering offering,
                             struct span headers);
bool step_has_succeeded(const struct call *call);
bool step_psap_is_released(const struct call *call);
bool step_try_nothing(struct call *call);
void step_move_psaps_to(struct call *call, enum psap_phase phase);
