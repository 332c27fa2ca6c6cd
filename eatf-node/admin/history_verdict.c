#include "admin/history_verdict.h"

#include "admin/json.h"

enum {
	/* The time that an I-CSCF and the next node may take over a 305. */
	FOLLOWING_MILLISECONDS = 10000
};

unsigned answer_rank(enum answer_result result, struct span phase, uint64_t status)
{
	/* The call's own node knows more than one that did not find it, and any refusal says more than a 305.
	 */
	return 4 * (unsigned)result + 2 * !span_equal(phase, SPAN("unknown")) + (status != 305);
}

enum verdict verdict_of(enum answer_result result, uint64_t time, bool have_all_nodes_told)
{
	if (result == RESULT_SUCCEEDED)
		return VERDICT_SUCCEEDED;
	if (result == RESULT_RETRIED)
		return VERDICT_RETRIED;
	if (result == RESULT_FAILED || (have_all_nodes_told && time + FOLLOWING_MILLISECONDS < utc_now()))
		return VERDICT_FAILED;
	return VERDICT_UNKNOWN;
}

const char *verdict_name(enum verdict verdict)
{
	static const char *const names[] = { "succeeded", "failed", "retried", "unknown" };

	return names[verdict];
}
