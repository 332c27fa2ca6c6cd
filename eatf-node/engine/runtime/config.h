/* What an engine is told at its start. Durations are milliseconds. */
#pragma once

#include "session/policy.h"

/*
 * The engine keeps a pointer to this. Its owner may change `trusted`, `trusted_for_transfer` and `peers`
 * later.
 */
struct engine_config {
	struct call_policy call;
	struct span node_id, site;
	struct span admin; /* HOST:PORT of the HTTP interface, as others reach it; empty if it is off */
	struct networks trusted, trusted_for_transfer;
	struct span peers; /* URIs in angle brackets, with a comma between them */
	size_t max_sessions;
	bool has_store;
	bool has_site_stores;     /* `site-redis` is set, so a claim has two phases (rule S2) */
	bool redirects, forwards; /* `redirect` is on, or forward; neither if it is off */
	uint64_t commit_wait, lookup_timeout, probe_timeout, store_wait, lease, drain_timeout;
};
