#include "message.h"

#include <stdlib.h>

struct message *first_message;

static struct span head_of(const struct message *message)
{
	return span_head(message->text, message->text.size - message->body.size);
}

/* Takes lines off `head` up to the next of that name. */
static bool next_header(struct span *head, const char *name, struct span *value)
{
	while (head->size) {
		*value = span_cut_line(head);
		if (span_equal_nocase(span_cut(value, ':'), span_of(name)))
			return true;
	}
	return false;
}

const char *header(const struct message *message, const char *name)
{
	const char *values = "";
	for (struct span head = head_of(message), value; next_header(&head, name, &value);)
		values = joined(values, string_of(span_trim(value)));
	return values;
}

unsigned header_count(const struct message *message, const char *name)
{
	unsigned count = 0;
	for (struct span head = head_of(message), value; next_header(&head, name, &value);)
		count++;
	return count;
}

static const char *find_sdp(struct span body)
{
	struct span sdp = span_skip(body, span_find(body, SPAN("v=0\r\n")));
	return string_of(span_head(sdp, span_find(sdp, SPAN("\r\n--"))));
}

struct message *message_read(struct span text)
{
	struct message *message = NEW(struct message);
	message->text = text = (struct span){ string_of(text), text.size };
	message->body = span_skip(text, span_find(text, SPAN("\r\n\r\n")) + 4);
	message->uri = between(text.at, " ", " ");
	if (span_starts(text, SPAN("SIP/2.0 ")))
		message->status = (int)strtol(message->uri, NULL, 10);

	const char *cseq = header(message, "CSeq");
	message->cseq = (unsigned)strtoul(cseq, NULL, 10);
	message->method = between(cseq, " ", "");
	message->call_id = header(message, "Call-ID");
	message->from_tag = between(header(message, "From"), ";tag=", ";");
	message->to_tag = between(header(message, "To"), ";tag=", ";");
	message->branch = between(header(message, "Via"), ";branch=", ";,");
	message->sdp = find_sdp(message->body);
	return message;
}

void message_keep(struct message *message)
{
	static struct message *last;
	*(first_message ? &last->next : &first_message) = message;
	last = message;
}

const char *label_of(const struct message *message)
{
	return message->status ? format("%d %s", message->status, message->method) : message->method;
}
