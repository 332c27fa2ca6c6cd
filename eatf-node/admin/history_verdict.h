/* How a handover ended for its sender, by the answers that all nodes gave to its INVITE. */
#pragma once

#include "history/entry.h"

enum verdict {
	VERDICT_SUCCEEDED,
	VERDICT_FAILED,
	VERDICT_RETRIED, /* a later INVITE counts in its place */
	VERDICT_UNKNOWN, /* it was passed on just now, or perhaps to a node that has not told */
};

/* The reason of a handover whose only answer is a 305. */
#define NOT_FOLLOWED "not_followed"

/* Of an INVITE's answers, the one of the highest rank decides, and of several such the last. */
unsigned answer_rank(enum answer_result result, struct span phase, uint64_t status);

/* Of the answer that decides. */
enum verdict verdict_of(enum answer_result result, uint64_t time, bool have_all_nodes_told);

const char *verdict_name(enum verdict verdict);
