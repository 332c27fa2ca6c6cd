#include "session/names.h"

/* RFC 3261, 8.1.1.7. */
#define BRANCH_COOKIE SPAN("z9hG4bK")

struct span name_of(struct arena *arena, struct span session, uint32_t number)
{
	struct text text = { .arena = arena };
	PUT(&text, session, "-", number);
	return text_span(&text);
}

bool name_is_session_id(struct span text)
{
	for (size_t i = 0; i < text.size; i++)
		if (!ascii_is_digit(text.at[i]) && (text.at[i] < 'a' || text.at[i] > 'f'))
			return false;
	return text.size == SESSION_ID_SIZE;
}

/* A tag is a token, which a peer may write in capitals (RFC 3261, 7.3.1). */
static bool is_id_in_any_case(struct span text)
{
	for (size_t i = 0; i < text.size; i++) {
		char c = ascii_lower(text.at[i]);
		if (!ascii_is_digit(c) && (c < 'a' || c > 'f'))
			return false;
	}
	return text.size == SESSION_ID_SIZE;
}

struct span name_in_lower_case(struct arena *arena, struct span id)
{
	if (name_is_session_id(id))
		return id;
	struct text text = { .arena = arena };
	for (size_t i = 0; i < id.size; i++)
		text_add_char(&text, ascii_lower(id.at[i]));
	return text_span(&text);
}

struct name name_in(struct span text)
{
	struct span session = span_cut(&text, '-');
	uint64_t number;
	if (!is_id_in_any_case(session) || !span_to_number(span_cut(&text, '-'), UINT32_MAX, &number))
		return (struct name){ 0 };
	return (struct name){ session, (uint32_t)number };
}

struct span name_of_branch(struct arena *arena, struct span session, uint32_t number)
{
	struct text text = { .arena = arena };
	PUT(&text, BRANCH_COOKIE, session, "-", number, "-0");
	return text_span(&text);
}

struct name name_in_branch(struct span branch)
{
	return name_in(span_starts_nocase(branch, BRANCH_COOKIE) ? span_skip(branch, BRANCH_COOKIE.size)
	                                                         : NO_SPAN);
}

struct span name_of_ack_branch(struct arena *arena, struct span session, uint32_t leg, uint32_t cseq)
{
	struct text text = { .arena = arena };
	PUT(&text, BRANCH_COOKIE, session, "-", leg, "-a", cseq, "-0");
	return text_span(&text);
}

struct span name_session_in(struct arena *arena, const struct sip_message *message)
{
	struct name name = message->status ? name_in_branch(message->via.branch) : name_in(message->to.tag);
	return name_in_lower_case(arena, name.session);
}

struct span name_of_second_attempt(struct arena *arena, struct span first)
{
	struct text text = { .arena = arena };
	text_add_hex(&text, span_hash(first, 1));
	text_add_hex(&text, span_hash(first, 2));
	return span_head(text_span(&text), SESSION_ID_SIZE);
}
