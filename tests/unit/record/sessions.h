/* Sessions to pack: a small sound one, and ones whose every field is drawn by chance. */
#pragma once

#include "../check.h"
#include "record/schema.h"

#define ID SPAN("0123456789abcdef01234567")

static struct session written;
static const struct envelope usual_envelope = {
	.id = { "0123456789abcdef01234567", SESSION_ID_SIZE },
	.epoch = 2,
	.revision = 7,
	.owner_address = { "192.0.2.11:5060", 15 },
	.owner_boot = { "boot", 4 },
	.clock = 90000,
};

#define EACH_FIELD(layout, field)                                                                            \
	for (const struct field *field = (layout)->fields; field < (layout)->fields + (layout)->field_count; \
	     field++)

static inline struct span pack_record(const struct envelope *envelope, const struct session *session)
{
	return record_of_body(arena, envelope, record_pack_body(arena, session));
}

/* A call whose 2xx is being repeated to the handset. */
static inline struct session *sound_session(void)
{
	session_clear(&written);
	written.id = ID;
	written.state = SESSION_ANSWERED;
	written.serial = 4;
	written.leg_count = 2;
	written.incoming_count = written.outgoing_count = written.event_count = 1;
	written.legs[0] = (struct leg){ .number = 1,
		                        .party = 1,
		                        .role = LEG_SERVING,
		                        .call_id = SPAN("first"),
		                        .repeat = { .incoming = 2, .response.status = 200, .due = 500 } };
	written.legs[1] =
		(struct leg){ .number = 3, .party = 3, .role = LEG_REMOTE, .call_id = SPAN("second") };
	written.incoming[0] = (struct incoming){ .number = 2, .leg = 1, .state = INCOMING_ACCEPTED };
	written.outgoing[0] = (struct outgoing){ .number = 4, .leg = 3, .state = OUTGOING_ACCEPTED };
	written.events[0] = (struct session_event){ .at = 1, .detail = SPAN("node-a") };
	return &written;
}

/*
 * Few enough to repeat; some differ only in their first byte, and some need two or three bytes for their
 * size.
 */
static inline struct span draw_text(void)
{
	static const size_t sizes[] = { 0, 0, 1, 7, 8, 9, 127, 128, 300 };
	size_t size = draw_below(200) ? DRAW(sizes) : 20000;
	char *text = memset(arena_alloc(arena, size + 1), 'x', size);
	text[0] = (char)draw_below(20);
	return (struct span){ text, size };
}

static inline uint64_t draw_number(uint64_t most)
{
	uint64_t any = span_hash(NO_SPAN, ++draws) >> draw_below(64);
	const uint64_t choices[] = { 0, most, most == UINT64_MAX ? any : any % (most + 1) };
	return DRAW(choices);
}

static inline void draw_fields(const struct layout *layout, char *whole);

static inline void draw_list(const struct field *list, char *whole)
{
	size_t count = draw_below(20) ? draw_below(4) : list->room;
	memcpy(whole + list->count_offset, &count, sizeof(count));
	for (size_t i = 0; i < count; i++)
		draw_fields(list->part, whole + list->offset + i * list->part->size);
}

static inline void draw_fields(const struct layout *layout, char *whole)
{
	EACH_FIELD(layout, field) {
		void *place = whole + field->offset;
		if (field->kind == FIELD_BOOL)
			*(bool *)place = draw_below(2);
		else if (field->kind == FIELD_16_BITS)
			*(uint16_t *)place = (uint16_t)draw_number(field->most);
		else if (field->kind == FIELD_32_BITS)
			*(uint32_t *)place = (uint32_t)draw_number(field->most);
		else if (field->kind == FIELD_64_BITS)
			*(uint64_t *)place = draw_number(field->most);
		else if (field->kind == FIELD_TEXT || field->kind == FIELD_BYTES)
			*(struct span *)place = draw_text();
		else if (field->kind == FIELD_IP)
			((char *)memset(place, 0, IPV6_SIZE))[draw_below(IPV6_SIZE)] = (char)draw_below(3);
		else if (field->kind == FIELD_PART)
			draw_fields(field->part, place);
		else if (field->kind == FIELD_LIST)
			draw_list(field, whole);
	}
}

static inline struct session *drawn_session(void)
{
	draw_fields(&session_layout, (char *)&written);
	written.id = ID;
	return &written;
}
