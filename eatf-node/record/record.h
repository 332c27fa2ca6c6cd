/*
 * A session as bytes, in two forms. The anchor record (rule C1) goes to the store, and is the protobuf
 * message of proto/anchor.proto. The body is how a node keeps a session between steps, and never leaves the
 * process.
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

/* These three give bytes in the arena, or none if it fails. The same session gives the same bytes. */
struct span record_pack_body(struct arena *arena, const struct session *session);
struct span record_of_body(struct arena *arena, const struct envelope *envelope, struct span body);
struct span record_pack(struct arena *arena, const struct envelope *envelope, const struct session *session);

enum record_result {
	RECORD_READ,
	RECORD_CORRUPT,
	RECORD_UNKNOWN_FORMAT,
	RECORD_NO_MEMORY
};

/* Reads bytes from the store, and checks all that the logic relies on. The texts are copied into the arena.
 */
enum record_result record_read(struct arena *arena, struct span record, struct envelope *envelope,
                               struct session *session);

/* Reads what record_pack_body() gave. The texts stay in `body`. False only without memory. */
bool record_unpack_body(struct arena *arena, struct span id, struct span body, struct session *session);
