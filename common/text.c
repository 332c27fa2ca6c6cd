#include "common/text.h"

#include <stdarg.h>
#include <stdio.h>

enum {
	FIRST_ROOM = 128
};

static bool move_to_new_room(struct text *text, size_t room)
{
	char *at = arena_alloc(text->arena, room);
	if (!at)
		return false;
	if (text->size)
		memcpy(at, text->at, text->size);
	text->at = at;
	return true;
}

bool text_reserve(struct text *text, size_t size)
{
	if (size <= text->room - text->size)
		return true;
	/* Doubling keeps the copying linear. */
	size_t more = size > text->room ? size : text->room;
	size_t room =
		more > ARENA_ALLOCATION_MOST ? more : text->size + (more > FIRST_ROOM ? more : FIRST_ROOM);
	if (!text->arena->failed &&
	    (arena_extend(text->arena, text->at, text->room, room) || move_to_new_room(text, room))) {
		text->room = room;
		return true;
	}
	text->room = text->size; /* so that nothing follows the gap */
	return false;
}

void text_add_number(struct text *text, uint64_t number)
{
	char digits[20];
	size_t start = sizeof digits;
	do {
		digits[--start] = (char)('0' + number % 10);
		number /= 10;
	} while (number);
	text_add(text, (struct span){ digits + start, sizeof digits - start });
}

void text_add_hex(struct text *text, uint64_t number)
{
	char digits[16];
	for (size_t i = sizeof digits; i--; number >>= 4)
		digits[i] = "0123456789abcdef"[number & 15];
	text_add(text, (struct span){ digits, sizeof digits });
}

void text_printf(struct text *text, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	int size = vsnprintf(NULL, 0, format, arguments);
	va_end(arguments);
	if (size <= 0 || !text_reserve(text, (size_t)size + 1))
		return;
	va_start(arguments, format);
	text->size += (size_t)vsnprintf(text->at + text->size, (size_t)size + 1, format, arguments);
	va_end(arguments);
}
