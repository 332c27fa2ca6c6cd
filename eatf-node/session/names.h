/* The tags, Call-IDs and branches that the node makes. Each holds its session's id (rule C2). */
#pragma once

#include "session/session.h"

struct name {
	struct span session; /* empty if the text is not such a name */
	uint32_t number;
};

/* "ID-NUMBER". */
struct span name_of(struct arena *arena, struct span session, uint32_t number);
struct name name_in(struct span text);

struct span name_of_branch(struct arena *arena, struct span session, uint32_t number);
struct name name_in_branch(struct span branch);

/* The same for each repeat of an ACK, on any node. */
struct span name_of_ack_branch(struct arena *arena, struct span session, uint32_t leg, uint32_t cseq);

/* The id in a response's branch or a request's To tag. */
struct span name_session_of(const struct sip_message *message);

bool name_is_session_id(struct span text);
