/*
 * A message as the lab saw it. It is read without the node's parser, so that the two cannot agree on a fault.
 */
#pragma once

#include "sip/hop.h"
#include "words.h"

struct message {
	struct message *next;
	uint64_t at;
	struct party *party; /* that sent or got it; NULL between nodes */
	struct node *node;   /* likewise; between nodes, the one that got it */
	bool is_from_node, is_read;
	enum sip_transport transport;
	unsigned copies; /* how often the node has sent it again */

	struct span text, body;
	int status;
	const char *method, *uri, *call_id, *from_tag, *to_tag, *branch;
	unsigned cseq;
	const char *sdp; /* empty if there is none */

	struct dialog *dialog;
	struct message *request;  /* of a response */
	struct message *response; /* of a request: the first final one, else the last */
	struct message *receipt;  /* of a response: its ACK or PRACK */
	bool is_cancelled;
};

/* All of this run, in order, without repeats. */
extern struct message *first_message;

#define EACH_MESSAGE(each) for (struct message *each = first_message; each; each = each->next)

struct message *message_read(struct span text);
void message_keep(struct message *message);

/* The values of all the lines of that name, with commas between them. */
const char *header(const struct message *message, const char *name);
unsigned header_count(const struct message *message, const char *name);

/* "BYE" or "200 BYE". */
const char *label_of(const struct message *message);

static inline bool is_method(const struct message *message, const char *method)
{
	return same(message->method, method);
}

static inline bool is_request(const struct message *message, const char *method)
{
	return !message->status && is_method(message, method);
}

static inline bool is_initial(const struct message *request)
{
	return is_request(request, "INVITE") && !*request->to_tag;
}

static inline bool is_open(const struct message *message)
{
	return !message->status && !is_method(message, "ACK") &&
	       (!message->response || message->response->status < 200);
}

static inline bool is_reliable(const struct message *message)
{
	return message->status / 100 == 1 && header_count(message, "RSeq");
}

static inline bool is_acceptance(const struct message *message)
{
	return message->status / 100 == 2 && is_method(message, "INVITE");
}
