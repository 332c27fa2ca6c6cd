/* The probe and its answer on the wire (rule C8). */
#pragma once

#include "cluster/description.h"
#include "cluster/ownership.h"
#include "sip/compose.h"

/* What the branch of a probe tells, and so that of its answer. */
struct probe_name {
	uint64_t serial;
	unsigned place; /* of the member */
	unsigned attempt;
};

struct span probe_branch(struct arena *arena, struct probe_name name);
bool probe_name_in(struct span branch, struct probe_name *name);

/* `session` may be empty. `params` are added to EATF-Session here and below. */
struct span probe_compose(struct arena *arena, const struct description *self, struct span target,
                          struct span branch, struct span session, struct span params);

/* A request that a proxy has passed on is never one, whatever its headers. */
bool probe_is_one(const struct sip_message *request);
struct span probe_session_of(const struct sip_message *probe);

/* The parameter with which an answer tells of the session's second attempt. */
struct span probe_second_attempt_param(enum second_attempt second);
enum second_attempt probe_second_attempt_of(const struct sip_message *answer);

/* The parameters of a probe whose sender has seen that call end. */
#define PROBE_ENDED SPAN(";ended")
bool probe_tells_of_end(const struct sip_message *probe);

/* Likewise, if its caller has kept the session's second attempt (rule W4). */
#define PROBE_SUPERSEDED SPAN(";superseded")
bool probe_tells_of_second_attempt(const struct sip_message *probe);

/* The header lines of the 200. */
struct span probe_answer_headers(struct arena *arena, const struct description *self, struct span session,
                                 struct ownership ownership, struct span params);
struct ownership probe_ownership_of(const struct sip_message *answer);
