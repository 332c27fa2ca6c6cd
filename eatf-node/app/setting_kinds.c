/* Durations, counts, words, paths and telephone numbers. */
#include "app/setting_kinds.h"

#include <ctype.h>

enum {
	NAME_SIZE_MOST = 64,
	E164_DIGITS_MOST = 15,
	POOL_SIZE_MOST = 1000000
};

static const struct unit {
	const char *name;
	uint64_t milliseconds;
} units[] = { { "h", MINUTES(60) }, { "m", MINUTES(1) },   { "min", MINUTES(1) },
	      { "s", SECONDS(1) },  { "sec", SECONDS(1) }, { "ms", 1 } };

bool is_made_of(struct span text, const char *others)
{
	for (size_t i = 0; i < text.size; i++) {
		if (!isalnum((unsigned char)text.at[i]) &&
		    !span_contains(span_of(others), (struct span){ text.at + i, 1 }))
			return false;
	}
	return text.size;
}

bool setting_keep_span(struct setting_parse *parse, struct span text)
{
	*(struct span *)parse->target = arena_copy(parse->arena, text);
	text_add(&parse->shown, text);
	return true;
}

/* The target is an unsigned integer, an enumeration or a bool. */
static bool keep_number(struct setting_parse *parse, uint64_t number)
{
	if (parse->setting->size == sizeof(bool))
		*(bool *)parse->target = number;
	else if (parse->setting->size == sizeof(uint32_t))
		*(uint32_t *)parse->target = (uint32_t)number;
	else
		*(uint64_t *)parse->target = number;
	return true;
}

static void add_duration(struct text *text, uint64_t milliseconds)
{
	const struct unit *unit = units;

	while (milliseconds % unit->milliseconds)
		unit++;
	PUT(text, milliseconds / unit->milliseconds, milliseconds ? unit->name : "s");
}

static bool keep_in_range(struct setting_parse *parse, uint64_t number, void (*add)(struct text *, uint64_t))
{
	const struct setting *setting = parse->setting;
	struct text range = { .arena = parse->arena };

	if (number >= setting->least && number <= setting->most) {
		add(&parse->shown, number);
		return keep_number(parse, number);
	}
	PUT(&range, "it must be from ");
	add(&range, setting->least);
	PUT(&range, " to ");
	add(&range, setting->most);
	text_add_char(&range, '\0');
	parse->problem = parse->arena->failed ? NULL : range.at;
	return false;
}

/* Takes "1.5" off `rest`, as 1500. */
static bool cut_thousandths(struct span *rest, uint64_t *thousandths)
{
	struct span whole = span_digits(*rest);

	if (!span_to_number(whole, UINT32_MAX, thousandths))
		return false;
	*thousandths *= 1000;
	*rest = span_skip(*rest, whole.size);
	if (!span_starts(*rest, SPAN(".")))
		return true;

	struct span fraction = span_digits(span_skip(*rest, 1));
	for (size_t i = 0, weight = 100; i < fraction.size; i++, weight /= 10)
		*thousandths += weight * (size_t)(fraction.at[i] - '0');
	*rest = span_skip(*rest, 1 + fraction.size);
	return fraction.size && fraction.size <= 3;
}

static bool parse_duration(struct setting_parse *parse, struct span text)
{
	/* "1.000ms" is a second to some and a millisecond to others. */
	bool has_point = span_index(text, '.') < text.size;
	uint64_t thousandths;

	if (!cut_thousandths(&text, &thousandths))
		return false;
	if (!text.size && !thousandths)
		return keep_in_range(parse, 0, add_duration);
	for (const struct unit *unit = units; unit < units + COUNT_OF(units); unit++) {
		if (span_equal_nocase(span_trim(text), span_of(unit->name)))
			return !(has_point && unit->milliseconds == 1) &&
			       keep_in_range(parse, thousandths * unit->milliseconds / 1000, add_duration);
	}
	return false;
}

static bool parse_count(struct setting_parse *parse, struct span text)
{
	uint64_t number;

	return span_to_number(text, UINT64_MAX, &number) && keep_in_range(parse, number, text_add_number);
}

/* The names of RFC 2474 (CS), 2597 (AF), 3246 (EF), 5865 (VOICE-ADMIT) and 8622 (LE). */
static bool read_dscp_name(struct span text, uint64_t *mark)
{
	static const struct {
		const char *name;
		unsigned mark;
	} names[] = { { "ef", 46 }, { "va", 44 }, { "voice-admit", 44 }, { "le", 1 },
		      { "be", 0 },  { "df", 0 },  { "default", 0 } };
	uint64_t digits;

	for (size_t i = 0; i < COUNT_OF(names); i++) {
		*mark = names[i].mark;
		if (span_equal_nocase(text, span_of(names[i].name)))
			return true;
	}
	if (!span_to_number(span_skip(text, 2), 43, &digits))
		return false;
	if (span_starts_nocase(text, SPAN("cs"))) {
		*mark = 8 * digits;
		return digits <= 7;
	}
	*mark = 8 * (digits / 10) + 2 * (digits % 10);
	return span_starts_nocase(text, SPAN("af")) && digits > 10 && digits % 10 >= 1 && digits % 10 <= 3;
}

static bool parse_dscp(struct setting_parse *parse, struct span text)
{
	uint64_t mark;

	return read_dscp_name(text, &mark) ? keep_in_range(parse, mark, text_add_number)
	                                   : parse_count(parse, text);
}

/* Other programs' words for ours. */
static struct span as_choice(struct span word)
{
	static const char *const synonyms[][2] = {
		{ "true", "on" },     { "yes", "on" },    { "enabled", "on" },   { "false", "off" },
		{ "no", "off" },      { "none", "off" },  { "disabled", "off" }, { "warn", "warning" },
		{ "notice", "info" }, { "err", "error" }, { "trace", "debug" },  { "require", "required" },
	};

	for (size_t i = 0; i < COUNT_OF(synonyms); i++) {
		if (span_equal_nocase(word, span_of(synonyms[i][0])))
			return span_of(synonyms[i][1]);
	}
	return word;
}

bool setting_is_off(struct span text)
{
	return span_equal_nocase(as_choice(text), SPAN("off"));
}

static bool parse_choice(struct setting_parse *parse, struct span text)
{
	struct span rest = span_of(parse->setting->choices);

	for (uint64_t number = 0; rest.size; number++) {
		struct span choice = span_cut(&rest, '|');

		if (span_equal_nocase(choice, as_choice(text))) {
			text_add(&parse->shown, choice);
			return keep_number(parse, number);
		}
	}
	return false;
}

static bool parse_name(struct setting_parse *parse, struct span text)
{
	return is_made_of(text, "-_.") && text.size <= NAME_SIZE_MOST && setting_keep_span(parse, text);
}

static bool parse_path(struct setting_parse *parse, struct span text)
{
	struct text path = { .arena = parse->arena };

	for (size_t i = 0; i < text.size; i++) {
		if (iscntrl((unsigned char)text.at[i]))
			return false;
	}
	text_add(&path, text);
	text_add_char(&path, '\0');
	*(const char **)parse->target = parse->arena->failed ? NULL : path.at;
	text_add(&parse->shown, text);
	return true;
}

/* The digits of a global number, as people write one. */
static bool read_number(struct setting_parse *parse, struct span text, uint64_t *number, size_t *length)
{
	text = span_trim(text);
	if (span_starts_nocase(text, SPAN("tel:")))
		text = span_trim(span_skip(text, 4));
	if (span_contains(text, SPAN("(0)"))) {
		parse->problem = "leave out the (0), or its brackets if the 0 is dialled from abroad";
		return false;
	}
	if (!span_starts(text, SPAN("+")))
		return false;

	*number = 0;
	*length = 0;
	for (size_t i = 1; i < text.size; i++) {
		char c = text.at[i];

		if (c && strchr(" -.()", c))
			continue;
		if (!isdigit((unsigned char)c) || (c == '0' && !*length) || ++*length > E164_DIGITS_MOST)
			return false;
		*number = *number * 10 + (uint64_t)(c - '0');
	}
	return *length;
}

static bool parse_number(struct setting_parse *parse, struct span text)
{
	uint64_t number;
	size_t length;

	if (!read_number(parse, text, &number, &length))
		return false;
	PUT(&parse->shown, "+", number);
	PUT(&parse->joined, parse->index ? " +" : "+", number);
	*(struct span *)parse->target = text_span(&parse->joined);
	return true;
}

static bool parse_pool(struct setting_parse *parse, struct span text)
{
	size_t dots = span_find(text, SPAN("..")), first_length, last_length;
	uint64_t first, last;

	if (!read_number(parse, span_head(text, dots), &first, &first_length) ||
	    !read_number(parse, span_skip(text, dots + 2), &last, &last_length))
		return false;
	if (first_length != last_length)
		parse->problem = "both ends must have the same number of digits";
	else if (last < first)
		parse->problem = "the lower number must come first";
	else if (last - first >= POOL_SIZE_MOST)
		parse->problem = "a pool has at most 1000000 numbers";
	if (parse->problem)
		return false;

	*(struct number_pool *)parse->target = (struct number_pool){ first, last - first + 1 };
	PUT(&parse->shown, "+", first, "..+", last);
	return true;
}

const struct setting_kind kind_duration = {
	.placeholder = "DURATION",
	.expected = "a duration with its unit (ms, s, m or h)",
	.parse = parse_duration,
};
const struct setting_kind kind_count = {
	.placeholder = "N",
	.expected = "a whole number, in digits only",
	.parse = parse_count,
};
const struct setting_kind kind_dscp = {
	.placeholder = "MARK",
	.expected = "a name (EF, CS0 to CS7, AF11 to AF43) or a number",
	.parse = parse_dscp,
};
const struct setting_kind kind_choice = {
	.expected = "one of ",
	.parse = parse_choice,
};
const struct setting_kind kind_name = {
	.placeholder = "NAME",
	.expected = "a name of up to 64 letters, digits, dots, hyphens and underscores",
	.parse = parse_name,
};
const struct setting_kind kind_path = {
	.placeholder = "FILE",
	.expected = "the path of a file",
	.parse = parse_path,
};
const struct setting_kind kind_number = {
	.placeholder = "NUMBER",
	.expected = "a plus, a country code and the number, 15 digits at most",
	.parse = parse_number,
};
const struct setting_kind kind_pool = {
	.placeholder = "FIRST..LAST",
	.expected = "two numbers, each with its plus, and two dots between them",
	.parse = parse_pool,
};
