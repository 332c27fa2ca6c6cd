#include "script.h"

static bool is_unread(const struct message *message)
{
	return message->party && message->is_from_node && !message->is_read;
}

struct message *may_receive(struct party *party, const char *label)
{
	EACH_MESSAGE(message) {
		if (message->party != party || !is_unread(message) ||
		    (label && !same(label_of(message), label)))
			continue;
		message->is_read = true;
		if (message->dialog)
			party->dialog = message->dialog;
		return message;
	}
	return NULL;
}

struct message *script_awaits(struct party *party, const char *label, uint64_t duration)
{
	uint64_t deadline = now() + duration;
	for (;; clock_step(deadline)) {
		struct message *message = may_receive(party, label);
		if (message)
			return message;
		if (now() == deadline)
			script_fails("%s has not got %s", party->name, or_else(label, "anything"));
	}
}

struct message *script_receives(struct party *party, const char *label)
{
	return script_awaits(party, label, 0);
}

void script_expects_nothing(void)
{
	EACH_MESSAGE(message)
		if (is_unread(message))
			script_fails("%s does not expect %s", message->party->name, label_of(message));
}

void script_after(uint64_t duration)
{
	for (uint64_t end = now() + duration; now() < end; clock_step(end))
		script_expects_nothing();
}

void script_compares(const char *actual, const char *expected)
{
	if (!same(actual, expected))
		script_fails("\"%s\" should be \"%s\"", actual, expected);
}

struct message *script_searches(struct message *message, const char *text)
{
	if (!span_contains(message->text, span_of(text)))
		script_fails("no \"%s\" in:\n%s", text, message->text.at);
	return message;
}
