#include "app/ini.h"

#include <ctype.h>
#include <iconv.h>

#include "common/text.h"

/* What editors and word processors put in, and what was meant. */
static const struct {
	const char *saved, *meant;
} respellings[] = {
	{ "\r\n", "\n" },  { "\r", "\n" },    { "\uFEFF", "" },  { "\u200B", "" },   { "\u00A0", " " },
	{ "\u202F", " " }, { "\u2018", "'" }, { "\u2019", "'" }, { "\u201C", "\"" }, { "\u201D", "\"" },
	{ "\u2010", "-" }, { "\u2011", "-" }, { "\u2013", "-" },
};

/* Text that cannot be converted is left as it is, and its NUL bytes are then reported. */
static struct span as_utf8(struct arena *arena, struct span file)
{
	if (!span_starts(file, SPAN("\xFF\xFE")) && !span_starts(file, SPAN("\xFE\xFF")))
		return file;

	size_t left = file.size, room = 2 * file.size;
	char *in = (char *)file.at, *start = arena_alloc(arena, room), *out = start;
	iconv_t converter = iconv_open("UTF-8", "UTF-16");

	if (converter == (iconv_t)-1)
		return file;
	if (start && iconv(converter, &in, &left, &out, &room) != (size_t)-1)
		file = (struct span){ start, (size_t)(out - start) };
	iconv_close(converter);
	return file;
}

static struct span cut_respelt(struct span *rest)
{
	struct span saved = span_head(*rest, 1), meant = saved;

	for (size_t i = 0; i < COUNT_OF(respellings) && !isprint((unsigned char)rest->at[0]); i++) {
		if (span_starts(*rest, span_of(respellings[i].saved))) {
			saved = span_of(respellings[i].saved);
			meant = span_of(respellings[i].meant);
			break;
		}
	}
	*rest = span_skip(*rest, saved.size);
	return meant;
}

struct ini_reader ini_open(struct arena *arena, struct span file)
{
	struct text plain = { .arena = arena };

	for (struct span rest = as_utf8(arena, file); rest.size;)
		text_add(&plain, cut_respelt(&rest));
	return (struct ini_reader){ .arena = arena, .rest = text_span(&plain) };
}

static bool is_quote(char c)
{
	return c == '"' || c == '\'';
}

struct span ini_unquote(struct span value)
{
	value = span_trim(value);
	if (value.size < 2 || !is_quote(value.at[0]) ||
	    span_index(span_skip(value, 1), value.at[0]) != value.size - 2)
		return value;
	return span_trim((struct span){ value.at + 1, value.size - 2 });
}

/* As in "sip:192.0.2.2 ;transport=tcp", which may be a comment or a part of the URI. */
static bool may_be_parameter(struct span value, struct span comment)
{
	return comment.size > 1 && comment.at[0] == ';' && isalpha((unsigned char)comment.at[1]) &&
	       (span_contains(value, SPAN("sip:")) || span_contains(value, SPAN("sips:")));
}

/* A comment starts only after a blank, since URIs have semicolons and passwords have anything. */
static struct span cut_line(struct ini_reader *reader, struct ini_entry *entry)
{
	struct span line = span_cut_line(&reader->rest);
	char quote = 0, before = ' ';
	size_t size = 0;

	reader->lines_read++;
	if (span_index(line, '\0') < line.size) {
		entry->problem = "this is not text; save the file as UTF-8";
		reader->rest = NO_SPAN;
	}
	for (; size < line.size; before = line.at[size++]) {
		char c = line.at[size];

		if (quote && c == quote)
			quote = 0;
		else if (!quote && is_quote(c) && strchr(" \t=,[", before))
			quote = c;
		else if (!quote && (c == '#' || c == ';') && isblank((unsigned char)before))
			break;
	}
	if (quote)
		entry->problem = "a quote is not closed";
	if (may_be_parameter(span_head(line, size), span_skip(line, size)))
		entry->problem = "after a URI, write a parameter with no blank before its \";\", "
				 "and a comment with \"#\"";
	return span_trim(span_head(line, size));
}

static bool ends_in(struct span line, char c)
{
	return line.size && line.at[line.size - 1] == c;
}

/* Of "name = value" or "name: value"; empty for any other line, such as "udp:192.0.2.1:5060". */
static struct span name_in(struct span line)
{
	for (size_t i = 0; i < line.size; i++) {
		char c = line.at[i];

		if (c == '=' || (c == ':' && (i + 1 == line.size || isblank((unsigned char)line.at[i + 1]))))
			return span_head(line, i);
		if (c == ':')
			break;
	}
	return NO_SPAN;
}

static bool is_section(struct span line)
{
	return span_starts(line, SPAN("[")) && ends_in(line, ']') && !span_contains(line, SPAN(":"));
}

/* The value with the lines that go on from it. A comma after a list's last item does no harm. */
static struct span read_value(struct ini_reader *reader, struct ini_entry *entry, struct span part)
{
	struct text value = { .arena = reader->arena };

	for (;;) {
		bool has_backslash = ends_in(part, '\\');
		struct ini_reader before = *reader;

		text_add(&value, span_trim(span_head(part, part.size - has_backslash)));
		if (!has_backslash && !ends_in(part, ',') && value.size)
			return text_span(&value);
		do
			part = cut_line(reader, entry);
		while (!part.size && reader->rest.size);
		if (!part.size || name_in(part).size || is_section(part) || entry->problem) {
			*reader = before;
			entry->problem = NULL;
			return text_span(&value);
		}
		if (has_backslash && value.size)
			text_add_char(&value, ' ');
	}
}

bool ini_next(struct ini_reader *reader, struct ini_entry *entry)
{
	while (reader->rest.size) {
		*entry = (struct ini_entry){ .line = reader->lines_read + 1, .section = reader->section };

		struct span line = cut_line(reader, entry), name = name_in(line);

		if (entry->problem)
			return true;
		if (is_section(line)) {
			reader->section = span_trim((struct span){ line.at + 1, line.size - 2 });
		} else if (name.size) {
			entry->name = ini_unquote(name);
			entry->value = read_value(reader, entry, span_trim(span_skip(line, name.size + 1)));
			return true;
		} else if (line.size) {
			entry->problem = "expected \"name = value\"; for a list to go on, end the line "
					 "before in a comma";
			return true;
		}
	}
	return false;
}
