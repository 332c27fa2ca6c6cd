/* A CANCEL names no session. It finds one by its INVITE's transaction, which a takeover moves (rule C13). */
#pragma once

#include "sip/message.h"

struct engine;

/* Those that have not reached their session yet. */
struct cancels {
	struct kept_cancel *all;
	size_t count;
};

void cancels_take(struct engine *engine, const struct sip_message *cancel);
/* For one whose session another node has by now. */
void cancels_pass_on(struct engine *engine, const struct sip_message *cancel);
void cancels_close(struct engine *engine);
