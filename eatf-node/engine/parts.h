/* The parts of an engine, from the bottom up. Only the files of this folder see them all. */
#pragma once

#include "engine/engine.h"
#include "locating/locating.h"
#include "succession/attempts.h"
#include "succession/drain.h"
#include "succession/watch.h"

struct engine {
	struct runtime runtime;
	struct membership membership;
	struct owner owner;
	struct lease lease;
	struct drain drain;
	struct watch watch;
	struct attempts attempts;
	struct locating locating;

	bool is_overloaded;
	uint64_t backlog_until; /* after a stall: what comes before then may have waited all that time */
};
