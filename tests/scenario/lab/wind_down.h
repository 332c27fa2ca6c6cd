/* The end of every run. */
#pragma once

#include "party.h"

/* Whether its party has yet to answer or acknowledge it. */
bool needs_reaction(const struct message *message);
/* 200, unless the request is cancelled, crosses another, has no dialog, or is a new call. */
int plain_status(const struct message *request);
/* Reads a message, and acknowledges it or gives it its plain status. */
void obliges(struct message *message);
/* All do so for that long. */
void all_oblige(uint64_t duration);

/*
 * Each PSAP hangs up, and all oblige. Then the nodes must end every other dialog, answer every request, and
 * keep nothing (promise P5).
 */
void wind_down(void);
