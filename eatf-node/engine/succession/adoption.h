/* Taking over, in batches, the sessions of a node that no request has asked for (rules C12 and C15). */
#pragma once

#include "succession/attempts.h"

/* Which sessions of a node may be taken. */
enum share {
	SHARE_NONE,
	SHARE_TRANSFERS, /* those with a transfer in flight */
	SHARE_BUSY,
	SHARE_ALL,
	SHARE_HANDED_QUIET, /* those without open requests */
	SHARE_HANDED_ALL,
};

/* What becomes of a ringing call in that share (rule W4). */
enum ringing {
	RINGING_CLAIMED, /* its INVITE's responses come to this address, or it is too late for anything else
	                  */
	RINGING_LEFT,    /* to another node, for now */
	RINGING_PLACED_AGAIN,
};

struct adoptions {
	struct owner *owner;
	struct attempts *attempts;
	struct adoption *all;
	size_t count;
	bool has_claimed;       /* in the batch that is being settled */
	uint64_t round;         /* one batch leads to the next, but only within its round */
	uint64_t failed_claims; /* the owner's count when the round began: a failure ends the round */
	/* The hash of a boot id whose records could not be read, and until when it is left alone. */
	uint64_t unreadable, unreadable_until;
};

void adoptions_close(struct adoptions *adoptions);

/* Each heartbeat judges the nodes anew. */
void adoptions_begin_round(struct adoptions *adoptions);

/* Whether the records of that boot are worth asking for. */
bool adoptions_can_read(const struct adoptions *adoptions, struct span boot);

/* With `busy_first`, the others follow once no busy one is left, if the share has them. */
void adoptions_start(struct adoptions *adoptions, struct span boot, enum share share, enum ringing ringing,
                     bool busy_first);
