/* The encoding of protocol buffers: varints, and fields that start with their number and wire type. */
#pragma once

#include "common/span.h"

enum wire_type {
	WIRE_VARINT = 0,
	WIRE_64_BITS = 1,
	WIRE_SIZED = 2,
	WIRE_32_BITS = 5
};

enum {
	WIRE_VARINT_MOST = 10
};

/* These write where there is known to be room, and give the end of what they wrote. */
static inline char *wire_put_varint(char *at, uint64_t value)
{
	for (; value >= 0x80; value >>= 7)
		*at++ = (char)(value | 0x80);
	*at++ = (char)value;
	return at;
}

static inline char *wire_put_key(char *at, size_t number, enum wire_type type)
{
	return wire_put_varint(at, number << 3 | type);
}

/* A zero is left out. */
static inline char *wire_put_number(char *at, size_t number, uint64_t value)
{
	return value ? wire_put_varint(wire_put_key(at, number, WIRE_VARINT), value) : at;
}

/* So are no bytes. */
static inline char *wire_put_bytes(char *at, size_t number, struct span bytes)
{
	if (!bytes.size)
		return at;
	at = wire_put_varint(wire_put_key(at, number, WIRE_SIZED), bytes.size);
	memcpy(at, bytes.at, bytes.size);
	return at + bytes.size;
}

struct wire_field {
	uint64_t number;
	enum wire_type type;
	uint64_t value;    /* of a varint */
	struct span bytes; /* of the other types */
};

/* These take their item off `rest`. False if it is cut short or malformed. */
static inline bool wire_cut_varint(struct span *rest, uint64_t *value)
{
	/* Nearly all take one byte. */
	if (rest->size && (uint8_t)*rest->at < 0x80) {
		*value = (uint8_t)*rest->at++;
		rest->size--;
		return true;
	}
	*value = 0;
	for (unsigned shift = 0; rest->size && shift < 64; shift += 7) {
		uint8_t byte = (uint8_t)*rest->at++;
		rest->size--;
		*value |= (uint64_t)(byte & 0x7f) << shift;
		if (byte < 0x80)
			return true;
	}
	return false;
}

static inline bool wire_cut_field(struct span *rest, struct wire_field *field)
{
	uint64_t key, size;
	if (!wire_cut_varint(rest, &key) || key < 8)
		return false;
	*field = (struct wire_field){ .number = key >> 3, .type = (enum wire_type)(key & 7) };
	if (field->type == WIRE_VARINT)
		return wire_cut_varint(rest, &field->value);

	if (field->type == WIRE_64_BITS || field->type == WIRE_32_BITS)
		size = field->type == WIRE_64_BITS ? 8 : 4;
	else if (field->type != WIRE_SIZED || !wire_cut_varint(rest, &size))
		return false;
	if (size > rest->size)
		return false;
	field->bytes = (struct span){ rest->at, size };
	*rest = (struct span){ rest->at + size, rest->size - size };
	return true;
}
