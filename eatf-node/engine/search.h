/* How an inquiry finds its session: here, in the store, and then by asking the nodes. */
#pragma once

#include "engine/inquiry.h"

/* An inquiry with its message parsed, for one event. */
struct search {
	struct engine *engine;
	struct inquiry *inquiry;
	struct sip_message message;
	struct intent intent; /* of a transfer */
};

static inline bool search_is_transfer(const struct search *search)
{
	return search->inquiry->kind != REQUEST_IN_DIALOG;
}

/* False without memory: the inquiry then starts again later, or is closed. */
bool search_open(struct search *search, struct inquiry *inquiry);

void search_start(struct inquiry *inquiry);

/* Puts the message, and the responses to it, in the trace of the session that has been found. */
void search_trace(struct search *search);

/* It has come to nothing, and starts again: at once the first time, and only a few times. */
void search_again(struct inquiry *inquiry);
