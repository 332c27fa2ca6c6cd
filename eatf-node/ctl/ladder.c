#include "ctl/ladder.h"

#include "ctl/output.h"

static const char heading[] = "Handset    MSC       EATF      PSAP";
static const char lifelines[] = "   |        |         |         |  ";

enum column {
	COLUMN_HANDSET = 3,
	COLUMN_MSC = 12,
	COLUMN_NODE = 22,
	COLUMN_PSAP = 32
};

static enum column column_of(const json_t *step)
{
	if (string_is(step, "actor", "handset"))
		return COLUMN_HANDSET;
	if (string_is(step, "actor", "msc"))
		return COLUMN_MSC;
	return string_is(step, "actor", "psap") ? COLUMN_PSAP : COLUMN_NODE;
}

static void draw(char *line, const json_t *step)
{
	enum column actor = column_of(step);
	bool is_answer =
		string_is(step, "event", "transferred") || string_is(step, "event", "transfer_failed");
	size_t left = actor < COLUMN_NODE ? actor : COLUMN_NODE, right = actor + COLUMN_NODE - left;

	if (string_is(step, "event", "leg_ended")) {
		line[actor] = 'x';
	} else if (actor == COLUMN_NODE) {
		line[actor] = '*';
	} else {
		memset(line + left + 1, '-', right - left - 1);
		if ((actor < COLUMN_NODE) == is_answer)
			line[left + 1] = '<';
		else
			line[right - 1] = '>';
	}
}

static struct span caption(struct arena *arena, const json_t *step)
{
	const char *facts[] = {
		string_in(step, "kind"),
		number_in(step, "status") ? formatted(arena, "%lld", number_in(step, "status")) : "",
		json_object_get(step, "took_ms") ? formatted(arena, "%lld ms", number_in(step, "took_ms"))
						 : "",
		string_in(step, "detail"),
	};
	struct text text = { .arena = arena };
	const char *separator = ": ";

	for (const char *name = string_in(step, "event"); *name; name++)
		text_add(&text, *name == '_' ? SPAN(" ") : (struct span){ name, 1 });
	for (size_t i = 0; i < COUNT_OF(facts); i++) {
		if (*facts[i]) {
			PUT(&text, separator, facts[i]);
			separator = ", ";
		}
	}
	return text_span(&text);
}

void ladder_print(struct arena *arena, const json_t *history)
{
	const json_t *step;

	say("%-12s %s", "UTC", heading);
	EACH_ITEM(history, step) {
		struct span time = span_head(span_skip(span_of(string_in(step, "time")), 11), 12);
		struct span text = caption(arena, step);
		char line[sizeof(lifelines)];

		memcpy(line, lifelines, sizeof(line));
		draw(line, step);
		say("%-12.*s %s %.*s", SPAN_ARGS(time), line, SPAN_ARGS(text));
	}
}
