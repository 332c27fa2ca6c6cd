#include "verdict.h"

#include "call.h"
#include "ladder.h"

#include <stdarg.h>
#include <stdio.h>

struct verdict verdict;
struct tally tally;

const char *promise_name(enum promise promise)
{
	static const char *const names[PROMISE_COUNT] = { "P1", "P2", "P3", "P4", "P5", "protocol" };
	return names[promise];
}

const char *limit_name(unsigned index)
{
	static const char *const names[LIMIT_COUNT] = {
		"split",      "record-lost", "cut-off",    "unanswered", "two-sessions", "no-store",
		"no-network", "given-up",    "spare-fork", "unrecorded", "no-stand-in",
	};
	return names[index];
}

unsigned limit_index(unsigned limits)
{
	return (unsigned)__builtin_ctz(limits);
}

unsigned long tally_lost(void)
{
	unsigned long lost = 0;
	for (unsigned limit = 0; limit < LIMIT_COUNT; limit++)
		lost += tally.lost[limit];
	return lost;
}

void verdict_withdraw_excuse(void)
{
	if (!verdict.excuse)
		breach(NULL, P1_SURVIVAL, NO_LIMIT,
		       "a call is stopped by requests that are put off without end");
	if (verdict.is_broken)
		return;
	size_t used = strlen(verdict.text);
	snprintf(verdict.text + used, sizeof verdict.text - used, ", within %s",
	         limit_name(limit_index(verdict.excuse)));
	verdict.is_broken = true;
	ladder_note(HOST_COUNT, "BREACH of %s: %s", promise_name(verdict.promise), verdict.text);
}

void breach(const struct call *call, enum promise promise, unsigned limits, const char *format, ...)
{
	if (verdict.is_broken)
		return;
	char *text = verdict.text;
	int used = call ? sprintf(text, "call %u: ", call->index) : 0;
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(text + used, sizeof verdict.text - used, format, arguments);
	va_end(arguments);

	limits &= ~verdict.denied;
	verdict.promise = promise;
	verdict.excuse = limits;
	if (limits) {
		tally.excused[limit_index(limits)]++;
		ladder_note(HOST_COUNT, "within the limit %s: %s", limit_name(limit_index(limits)), text);
		return;
	}
	verdict.is_broken = true;
	ladder_note(HOST_COUNT, "BREACH of %s: %s", promise_name(promise), text);
}
