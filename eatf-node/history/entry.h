/* One row of the history. schema.sql says what each field holds. */
#pragma once

#include "common/span.h"

enum entry_table {
	TABLE_CALLS,
	TABLE_ANSWERS
};

/* Of the answers that one INVITE has had, the highest tells how it ended for its sender. */
enum answer_result {
	RESULT_PASSED_ON, /* a 305, or a refusal that leaves another node to try */
	RESULT_FAILED,
	RESULT_RETRIED, /* a 488 that its sender followed with a new offer, which counts in its place */
	RESULT_SUCCEEDED,
	RESULT_COUNT
};

const char *answer_result_name(enum answer_result result);
/* RESULT_COUNT if there is none of that name. */
enum answer_result answer_result_named(struct span name);

struct history_entry {
	enum entry_table table;
	uint64_t time;
	struct span session, site, plmn, numbers, terms, record;
	bool is_counted;

	/* Of a call. */
	uint64_t ended;
	bool was_answered, has_failed;

	/* Of an answer. */
	struct span handover, kind, phase, reason;
	enum answer_result result;
	int status;
	uint32_t took;

	struct history_entry *next;
	size_t size; /* of a copy */
};

/* In one allocation, with all its texts. NULL without memory. */
struct history_entry *entry_copy(const struct history_entry *entry);
