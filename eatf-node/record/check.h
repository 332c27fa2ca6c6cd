/* What the logic takes for granted of a session, and so what a record from the store must be held to. */
#pragma once

#include "record/record.h"

/* A later release may note events of new kinds. The call goes on without them. */
void record_drop_unknown_events(struct session *session);

bool record_envelope_is_sound(const struct envelope *envelope);
bool record_session_is_sound(const struct session *session);
