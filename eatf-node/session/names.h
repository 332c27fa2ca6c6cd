/* The tags, Call-IDs and branches that the node makes. Each holds its session's id (rule C2). */
#pragma once

#include "session/session.h"

struct name {
	struct span session; /* in the case that it came in; empty if the text is not such a name */
	uint32_t number;
};

/* "ID-NUMBER". */
struct span name_of(struct arena *arena, struct span session, uint32_t number);
struct name name_in(struct span text);

struct span name_of_branch(struct arena *arena, struct span session, uint32_t number);
struct name name_in_branch(struct span branch);

/* The same for each repeat of an ACK, on any node. */
struct span name_of_ack_branch(struct arena *arena, struct span session, uint32_t leg, uint32_t cseq);

struct span name_in_lower_case(struct arena *arena, struct span id);

/* Rule C13. Every node derives the same id, so the store lets only one of them place a call again. */
struct span name_of_second_attempt(struct arena *arena, struct span first);

/* The id in a response's branch or a request's To tag, in lower case. */
struct span name_session_in(struct arena *arena, const struct sip_message *message);

bool name_is_session_id(struct span text);
