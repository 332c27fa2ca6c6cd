/* BYE and CANCEL (rules A5, T6, T7, T10, T11 and E4). */
#pragma once

#include "session/step.h"

void hangup_take_bye(struct step *step, struct leg *leg, const struct sip_message *bye);
void hangup_take_cancel(struct step *step, const struct sip_message *cancel);
