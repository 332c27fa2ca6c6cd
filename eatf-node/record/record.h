/*
 * The anchor record (rule C1): an envelope, and then the session. Each part is a whole protobuf message of
 * the same type, so the two can be joined, and a new envelope needs no new body.
 */
#pragma once

#include "session/session.h"

enum {
	RECORD_FORMAT = 1
};

struct envelope {
	struct span id;
	uint32_t epoch, revision;
	struct span owner_address; /* HOST:PORT */
	struct span owner_boot;
	uint64_t clock; /* the session's, when it was written */
};

/* Both give bytes in the arena. The same session gives the same bytes. */
struct span record_pack_envelope(struct arena *arena, const struct envelope *envelope);
struct span record_pack_body(struct arena *arena, const struct session *session);

/* The whole record of a session that record_pack_body() has packed. Empty if the arena fails. */
struct span record_of_body(struct arena *arena, const struct envelope *envelope, struct span body);

enum record_result {
	RECORD_READ,
	RECORD_CORRUPT,
	RECORD_UNKNOWN_FORMAT,
	RECORD_NO_MEMORY
};

/*
 * Reads bytes from the store, and checks all that the logic relies on. The spans that come back point into
 * `record` or the arena.
 */
enum record_result record_read(struct arena *arena, struct span record, struct envelope *envelope,
                               struct session *session);

/* Reads what record_pack_body() gave in this process. False only without memory. */
bool record_unpack_body(struct arena *arena, struct span id, struct span body, struct session *session);
