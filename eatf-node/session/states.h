/* The state tables of a session. `table.states[state]` is a state's name. */
#pragma once

#include "common/states.h"

extern const struct state_table session_states, leg_states, leg_roles, media_states, transfer_states;
extern const struct state_table incoming_states, outgoing_states;

#define MOVE(session, table, state, to) ((state) = state_move(&(table), (state), (to), (session)->id))
