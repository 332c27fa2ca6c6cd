#include "history/entry.h"

#include <stdlib.h>

const char *answer_result_name(enum answer_result result)
{
	static const char *const names[RESULT_COUNT] = { "passed_on", "failed", "retried", "succeeded" };

	return names[result];
}

enum answer_result answer_result_named(struct span name)
{
	enum answer_result result = 0;

	while (result < RESULT_COUNT && !span_equal(name, span_of(answer_result_name(result))))
		result++;
	return result;
}

struct history_entry *entry_copy(const struct history_entry *entry)
{
	struct history_entry model = *entry;
	struct span *texts[] = {
		&model.session, &model.site,     &model.plmn, &model.numbers, &model.terms,
		&model.record,  &model.handover, &model.kind, &model.phase,   &model.reason
	};

	model.next = NULL;
	model.size = sizeof(model);
	for (size_t i = 0; i < COUNT_OF(texts); i++)
		model.size += texts[i]->size;

	struct history_entry *copy = malloc(model.size);

	if (!copy)
		return NULL;

	char *room = (char *)(copy + 1);

	for (size_t i = 0; i < COUNT_OF(texts); i++) {
		if (texts[i]->size)
			memcpy(room, texts[i]->at, texts[i]->size);
		texts[i]->at = room;
		room += texts[i]->size;
	}
	*copy = model;
	return copy;
}
