/*
 * A CANCEL names no session, and finds one only by its INVITE's transaction, which a takeover moves. So one
 * that has not reached its session is kept, and passed to the other nodes (rule C13).
 */
#pragma once

#include "succession/lease.h"

struct cancels {
	struct lease *lease;
	/* Takes a CANCEL whose INVITE's session has come here. */
	void (*take)(struct cancels *cancels, const struct sip_message *cancel);
	struct kept_cancel *all;
	size_t count;
};

/* With `owes_481`, it has had no response yet. False if there is no room: it has then been passed on once. */
bool cancels_keep(struct cancels *cancels, const struct sip_message *cancel, bool owes_481);
void cancels_close(struct cancels *cancels);
