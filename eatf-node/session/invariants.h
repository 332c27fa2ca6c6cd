/* What holds of a session between steps. Each function gives the first rule that is broken, or NULL. */
#pragma once

#include "session/session.h"

/* The rules without which a step would follow a null pointer. A record that breaks one is not read. */
const char *session_flaw(const struct session *session);

/* Those, and the rules that keep a call from hanging or leaking. Every step must leave them true. */
const char *session_breach(const struct session *session);
