/* Writing messages. */
#pragma once

#include "common/text.h"
#include "sip/content.h"

/* All that it takes to answer a request, later or from another node. Plain data. */
struct sip_return {
	uint64_t key; /* of its server transaction */
	/*
	 * Its Via lines, with `received` and `rport`; From, Call-ID and CSeq; and last To, without the line
	 * end.
	 */
	struct span head;
	bool has_tag;       /* in To */
	struct sip_hop hop; /* RFC 3261, 18.2.2, and RFC 3581 */
};

/*
 * A hash of branch, sent-by, Call-ID, CSeq number and the given method, and never 0. Pass SIP_INVITE for the
 * transaction that a CANCEL or ACK refers to. A response gives the key of its request.
 */
uint64_t sip_transaction_key(const struct sip_message *message, enum sip_method method);

struct sip_return sip_return_of(struct arena *arena, const struct sip_message *request);

struct sip_response {
	int status;
	struct span phrase;      /* the usual one if empty */
	struct span tag;         /* for a To that has none; may be empty in a 100 */
	struct span own_headers; /* whole lines, put before those of the content */
	struct sip_content content;
};

struct span sip_compose_response(struct arena *arena, const struct sip_return *to,
                                 const struct sip_response *response);

struct sip_request {
	struct span method;
	struct span target;
	struct span routes; /* a comma-separated list; a strict router is handled as in RFC 3261, 12.2.1.1 */
	struct span sent_by, branch;
	unsigned max_forwards;
	struct sip_party from, to;
	struct span call_id;
	uint32_t cseq;
	struct span own_headers;
	struct sip_content content;
};

/* Its second line is its Via, over UDP: the transaction puts in the transport that it uses. */
struct span sip_compose_request(struct arena *arena, const struct sip_request *request);

/* The URI that the request is sent to: its first route, else its target. */
struct span sip_next_hop(const struct sip_request *request);

/* The CANCEL of an INVITE (RFC 3261, 9.1), with further header lines. */
struct span sip_compose_cancel(struct arena *arena, const struct sip_message *invite, struct span headers);

/* The ACK of a failure (RFC 3261, 17.1.1.3). */
struct span sip_compose_failure_ack(struct arena *arena, const struct sip_message *invite,
                                    const struct sip_message *response);

/*
 * A request as a proxy passes it on: with a new second line for the Via, and `received` and `rport` in the
 * old.
 */
struct span sip_compose_forwarded(struct arena *arena, const struct sip_message *request, struct span sent_by,
                                  struct span branch);

/* A response without its top Via. */
struct span sip_compose_returned(struct arena *arena, const struct sip_message *response);

/* A whole Warning line. The text is quoted and made safe. */
struct span sip_warning(struct arena *arena, unsigned code, struct span agent, const char *text);

const char *sip_phrase(int status);
