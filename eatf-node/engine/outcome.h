/* What becomes of an inquiry once its session's whereabouts are known. Each of these may close it. */
#pragma once

#include "engine/search.h"

void outcome_follow(struct search *search, enum whereabouts whereabouts);
void outcome_refuse(struct search *search, enum refusal refusal);
void outcome_give_up(struct search *search);

/* A CANCEL of the inquiry's INVITE, which has had its 200. */
void outcome_cancel(struct inquiry *inquiry, const struct sip_message *cancel);
