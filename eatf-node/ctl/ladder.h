#pragma once

#include "admin/json.h"

/*
 * Prints the `history` of a call: one line for each event, between the handset, the MSC, the node and the
 * PSAP.
 */
void ladder_print(struct arena *arena, const json_t *history);
