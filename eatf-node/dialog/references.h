/* Headers that name a dialog or a request of one leg, and mean nothing on another (rule A11). */
#pragma once

#include "session/step.h"

/* The id of the session whose dialog a request names in Replaces, Join or Target-Dialog. May be empty. */
struct span references_session_in(struct arena *arena, const struct sip_message *request);

/* A header line as the opposite leg is to get it, if it names a dialog of the session. Else as it came. */
struct span references_map_dialog(struct arena *arena, const struct session *session,
                                  const struct sip_header *header);

/* Rewrites those lines, and the Event of a subscription that a REFER has made, on their way to `to`. */
void references_map(struct step *step, const struct leg *from, const struct leg *to,
                    const struct sip_message *request, struct sip_content *content);

/* A REFER that came with one CSeq goes to `to` with another. */
void references_note_refer(struct step *step, struct leg *to, uint32_t received, uint32_t sent);
