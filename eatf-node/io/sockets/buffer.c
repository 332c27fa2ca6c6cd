#include "sockets/buffer.h"

#include <stdlib.h>

enum {
	ROOM_KEPT = 32 * 1024
};

/* Leaves as much free as is used, so that each byte moves a bounded number of times. */
static bool make_room(struct buffer *buffer, size_t size)
{
	char *bytes = malloc(2 * size);
	if (!bytes)
		return false;
	if (buffer->size)
		memcpy(bytes, buffer->bytes + buffer->start, buffer->size);
	free(buffer->bytes);
	buffer->bytes = bytes;
	buffer->start = 0;
	buffer->room = 2 * size;
	return true;
}

bool buffer_add(struct buffer *buffer, struct span span)
{
	if (!span.size)
		return true;
	size_t size = buffer->size + span.size;
	if (buffer->start + size > buffer->room && !make_room(buffer, size))
		return false;
	memcpy(buffer->bytes + buffer->start + buffer->size, span.at, span.size);
	buffer->size = size;
	return true;
}

void buffer_drop(struct buffer *buffer, size_t size)
{
	buffer->size -= size;
	buffer->start = buffer->size ? buffer->start + size : 0;
	if (!buffer->size && buffer->room > ROOM_KEPT && buffer->room > buffer->room_kept)
		buffer_free(buffer);
}

bool buffer_copy(const struct buffer *buffer, void *bytes, size_t size)
{
	if (buffer->size < size)
		return false;
	memcpy(bytes, buffer->bytes + buffer->start, size);
	return true;
}

bool buffer_take(struct buffer *buffer, void *bytes, size_t size)
{
	if (!buffer_copy(buffer, bytes, size))
		return false;
	buffer_drop(buffer, size);
	return true;
}

void buffer_free(struct buffer *buffer)
{
	free(buffer->bytes);
	*buffer = (struct buffer){ .room_kept = buffer->room_kept };
}
