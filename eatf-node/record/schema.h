/* Where each field of proto/anchor.proto lies in the node's structures, and what it may hold. */
#pragma once

#include "record/record.h"

enum {
	IPV4_SIZE = 4,
	IPV6_SIZE = 16
};

enum field_kind {
	FIELD_UNUSED,
	FIELD_BOOL,
	FIELD_16_BITS,
	FIELD_32_BITS,
	FIELD_64_BITS,
	FIELD_TEXT,  /* a span, written as its place among the record's texts */
	FIELD_BYTES, /* a span, written where it stands */
	FIELD_IP,
	FIELD_PART,
	FIELD_LIST,
};

enum text_form {
	TEXT_ANY,
	TEXT_VALUE, /* stays within its line of a message */
	TEXT_LINES, /* whole header lines */
	TEXT_HEAD,  /* header lines, the last without its end */
};

struct field {
	uint8_t kind, form;
	uint32_t offset;
	union {
		uint64_t most;             /* of a number */
		const struct layout *part; /* of a part, or of a list's items */
	};
	uint32_t count_offset, room; /* of a list */
	const char *name;
};

struct layout {
	const struct field *fields; /* by number */
	size_t field_count;
	size_t size;
};

extern const struct layout envelope_layout, session_layout, event_layout;

/* NULL if the layout has no field of that number. */
static inline const struct field *layout_field(const struct layout *layout, size_t number)
{
	bool is_used = number < layout->field_count && layout->fields[number].kind != FIELD_UNUSED;
	return is_used ? &layout->fields[number] : NULL;
}

static inline uint64_t field_number_in(const struct field *field, const char *whole)
{
	const void *place = whole + field->offset;
	switch (field->kind) {
	case FIELD_BOOL:
		return *(const bool *)place;
	case FIELD_16_BITS:
		return *(const uint16_t *)place;
	case FIELD_32_BITS:
		return *(const uint32_t *)place;
	default:
		return *(const uint64_t *)place;
	}
}

static inline void field_set_number(const struct field *field, char *whole, uint64_t number)
{
	void *place = whole + field->offset;
	switch (field->kind) {
	case FIELD_BOOL:
		*(bool *)place = number;
		break;
	case FIELD_16_BITS:
		*(uint16_t *)place = (uint16_t)number;
		break;
	case FIELD_32_BITS:
		*(uint32_t *)place = (uint32_t)number;
		break;
	default:
		*(uint64_t *)place = number;
	}
}

static inline struct span field_span_in(const struct field *field, const char *whole)
{
	return *(const struct span *)(const void *)(whole + field->offset);
}

static inline size_t field_count_in(const struct field *field, const char *whole)
{
	return *(const size_t *)(const void *)(whole + field->count_offset);
}
