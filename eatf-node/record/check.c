#include "record/check.h"

#include "record/schema.h"
#include "session/invariants.h"
#include "session/names.h"

enum {
	/* Texts come from messages, and rewriting makes them a little longer at most. */
	TEXT_SIZE_MOST = 4 * SIP_MESSAGE_MOST
};

/* One would end a message's headers, and make a body of the rest. */
static bool has_empty_line(struct span lines)
{
	while (lines.size)
		if (!span_cut_line(&lines).size)
			return true;
	return false;
}

static bool has_form(struct span text, enum text_form form)
{
	if (!text.size)
		return true;
	bool ends_line = text.at[text.size - 1] == '\n';
	switch (form) {
	case TEXT_VALUE:
		return span_index(text, '\n') == text.size;
	case TEXT_LINES:
		return ends_line && !has_empty_line(text);
	case TEXT_HEAD:
		return !ends_line && !has_empty_line(text);
	case TEXT_ANY:
		break;
	}
	return true;
}

static bool fits_layout(const struct layout *layout, const char *whole);

static bool fits_field(const struct field *field, const char *whole)
{
	switch ((enum field_kind)field->kind) {
	case FIELD_BOOL:
	case FIELD_16_BITS:
	case FIELD_32_BITS:
	case FIELD_64_BITS:
		return field_number_in(field, whole) <= field->most;
	case FIELD_TEXT:
	case FIELD_BYTES:
		return field_span_in(field, whole).size <= TEXT_SIZE_MOST &&
		       has_form(field_span_in(field, whole), field->form);
	case FIELD_PART:
		return fits_layout(field->part, whole + field->offset);
	case FIELD_LIST:
		for (size_t i = 0; i < field_count_in(field, whole); i++)
			if (!fits_layout(field->part, whole + field->offset + i * field->part->size))
				return false;
		break;
	case FIELD_UNUSED:
	case FIELD_IP:
		break;
	}
	return true;
}

static bool fits_layout(const struct layout *layout, const char *whole)
{
	for (size_t number = 1; number < layout->field_count; number++)
		if (!fits_field(&layout->fields[number], whole))
			return false;
	return true;
}

void record_drop_unknown_events(struct session *session)
{
	size_t kept = 0;
	for (size_t i = 0; i < session->event_count; i++)
		if (fits_layout(&event_layout, (const char *)&session->events[i]))
			session->events[kept++] = session->events[i];
	session->event_count = kept;
}

bool record_envelope_is_sound(const struct envelope *envelope)
{
	return name_is_session_id(envelope->id) && fits_layout(&envelope_layout, (const char *)envelope);
}

bool record_session_is_sound(const struct session *session)
{
	return fits_layout(&session_layout, (const char *)session) && !session_flaw(session);
}
