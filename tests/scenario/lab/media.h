/* The parties' session descriptions. */
#pragma once

#include "dialog.h"

/* The party's next offer. Its version rises if its content has changed. */
const char *sdp(struct party *party);
const char *sdp_answering(struct party *party, const struct message *offer);

/* "text 0, audio 4000": each m= line's kind and port. */
const char *media_lines(const struct message *message);
/* "97 96" */
const char *speech_formats(const struct message *message);
const char *speech_address(const struct message *message);

/* Takes the value of the next m= line off a description. NULL at the end. */
const char *next_media(const char **description);
