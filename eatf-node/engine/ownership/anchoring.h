/* A new call: whether it is taken (rules A1 and A3), its first step, and its transfer number (rule D1). */
#pragma once

#include "ownership/owner.h"

/* Traces the INVITE too, once its session has an id. */
void anchoring_take(struct owner *owner, const struct sip_message *invite, const struct intent *intent);

/* The session is given the number when the store has replied. */
void anchoring_reserve_number(struct entry *entry);
void anchoring_give_number(struct entry *entry, uint64_t number);
