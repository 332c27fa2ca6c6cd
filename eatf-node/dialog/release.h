/* Ending legs. What that means for the session is for the caller to say. */
#pragma once

#include "session/step.h"

/* A confirmed dialog gets a BYE, with `content` unless that is NULL. Open requests get 487. */
void release_leg(struct step *step, struct leg *leg, const struct sip_content *content);

/* The same without a BYE, for a dialog that its peer has ended or does not know. */
void release_quietly(struct step *step, struct leg *leg);

/* All the legs of a party. Its initial INVITE, if that is open, is refused. */
void release_party(struct step *step, uint32_t party, enum refusal refusal);
void release_role(struct step *step, enum leg_role role, enum refusal refusal);
