/* A queue of bytes on the heap. Its user sets the bound. */
#pragma once

#include "common/span.h"

/* A zeroed buffer is empty. */
struct buffer {
	char *bytes;
	size_t start, size, room;
	size_t room_kept; /* it keeps so much when it empties, and 32 KiB in any case */
};

/* False without memory. */
bool buffer_add(struct buffer *buffer, struct span span);
/* Takes bytes off the front. */
void buffer_drop(struct buffer *buffer, size_t size);
void buffer_free(struct buffer *buffer);

/* For a queue of structs, all of one type. The last two are false if it is empty. */
#define BUFFER_PUSH(buffer, item) buffer_add(buffer, (struct span){ (const char *)(item), sizeof *(item) })
#define BUFFER_PEEK(buffer, item) buffer_copy(buffer, item, sizeof *(item))
#define BUFFER_POP(buffer, item) buffer_take(buffer, item, sizeof *(item))
bool buffer_copy(const struct buffer *buffer, void *bytes, size_t size);
bool buffer_take(struct buffer *buffer, void *bytes, size_t size);

static inline struct span buffer_span(const struct buffer *buffer)
{
	return buffer->size ? (struct span){ buffer->bytes + buffer->start, buffer->size } : NO_SPAN;
}
