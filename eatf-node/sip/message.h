/* A parsed SIP message. Its spans point into the bytes that came, or into the arena that it was parsed in. */
#pragma once

#include "common/arena.h"
#include "sip/hop.h"

enum {
	SIP_MESSAGE_MOST = 64 * 1024,
	SIP_HEADER_VALUES_MOST = 256
};

enum sip_method {
	SIP_OTHER_METHOD,
	SIP_INVITE,
	SIP_ACK,
	SIP_BYE,
	SIP_CANCEL,
	SIP_OPTIONS,
	SIP_PRACK,
	SIP_UPDATE,
	SIP_INFO,
};

/* The headers that the node reads or sorts, by long or compact name. */
enum sip_header_kind {
	SIP_OTHER_HEADER,
	SIP_CALL_ID,
	SIP_CONTACT,
	SIP_CONTENT_DISPOSITION,
	SIP_CONTENT_LENGTH,
	SIP_CONTENT_TYPE,
	SIP_CSEQ,
	SIP_EATF_NODE,
	SIP_EATF_SESSION,
	SIP_FEATURE_CAPS,
	SIP_FROM,
	SIP_GEOLOCATION,
	SIP_GEOLOCATION_ROUTING,
	SIP_MAX_FORWARDS,
	SIP_MIN_SE,
	SIP_P_ACCESS_NETWORK_INFO,
	SIP_P_ASSERTED_IDENTITY,
	SIP_P_CHARGING_VECTOR,
	SIP_PRIVACY,
	SIP_RACK,
	SIP_REASON,
	SIP_RECORD_ROUTE,
	SIP_RECV_INFO,
	SIP_REQUIRE,
	SIP_RESOURCE_PRIORITY,
	SIP_RETRY_AFTER,
	SIP_ROUTE,
	SIP_RSEQ,
	SIP_SESSION_EXPIRES,
	SIP_SUPPORTED,
	SIP_TO,
	SIP_VIA,
	SIP_WARNING,
	SIP_ALLOW,
	SIP_EVENT,
	SIP_JOIN,
	SIP_P_EARLY_MEDIA,
	SIP_REPLACES,
	SIP_TARGET_DIALOG,
};

/* A set of kinds: HEADER(SIP_VIA) | HEADER(SIP_ROUTE). */
typedef uint64_t sip_header_set;
#define HEADER(kind) ((sip_header_set)1 << (kind))

struct sip_header {
	enum sip_header_kind kind;
	struct span value; /* trimmed, with folds turned into blanks */
	struct span line;  /* as it came, and ending in CRLF */
};

/* From or To. */
struct sip_party {
	struct span address; /* the whole value but for its tag */
	struct span tag;
};

struct sip_via {
	enum sip_transport transport;
	struct span sent_by, host, branch;
	uint16_t port; /* 0 if it names none */
	bool rport;
};

struct sip_message {
	struct span text;
	enum sip_method method; /* of a response: that of its CSeq */
	struct span method_name;
	struct span uri;    /* as it came, but for blanks, angle brackets and URI headers */
	int status;         /* 0 in a request */
	struct span phrase; /* of a response */

	const struct sip_header *headers;
	size_t header_count;
	sip_header_set present;
	struct span body;

	struct sip_via via; /* the top one */
	struct sip_party from, to;
	struct span call_id;
	uint32_t cseq;
	unsigned max_forwards; /* 70 if it is absent or unreadable */

	/*
	 * A message that routing cannot use: 400, 416, 505 or 513, and why in a few constant words. Else 0.
	 */
	int flaw_status;
	const char *flaw;

	struct sip_hop source;
	bool is_local; /* a 408 or 503 that stands for a timeout or a transport error (RFC 3261, 8.1.3.1) */
};

/*
 * False if the bytes are no SIP message, or one too broken to answer: `flaw` then says why. True with
 * `flaw_status` set if it can be answered and no more. A header that routing does not need is never a flaw
 * (rule A3). A flawed response or ACK cannot be answered.
 */
bool sip_parse(struct arena *arena, struct span bytes, struct sip_message *message);

/* The same for what came from the network: sets `source`, and on a stream asks for a Content-Length. */
bool sip_parse_from(struct arena *arena, struct span bytes, const struct sip_hop *source,
                    struct sip_message *message);

static inline bool sip_can_be_answered(const struct sip_message *message)
{
	return !message->status && message->method != SIP_ACK;
}

enum sip_method sip_method_of(struct span name);

/* The value of the first such header. Empty if there is none: see `present`. */
struct span sip_header(const struct sip_message *message, enum sip_header_kind kind);

static inline bool sip_has(const struct sip_message *message, enum sip_header_kind kind)
{
	return message->present & HEADER(kind);
}

/* All the values of a header, over all its lines, as one comma-separated list. */
struct span sip_list(struct arena *arena, const struct sip_message *message, enum sip_header_kind kind);

/* The same one by one, without copying. Start with `{ .message = message, .kind = kind }`. */
struct sip_values {
	const struct sip_message *message;
	enum sip_header_kind kind;
	size_t next;
	struct span rest;
};

/* Empty at the end. */
struct span sip_next_value(struct sip_values *values);

/* The lines of the given kinds, as they came and in their order. */
struct span sip_lines(struct arena *arena, const struct sip_message *message, sip_header_set kinds);

/* The same, out of header lines that sip_lines() gave or that the node wrote. */
struct span sip_select_lines(struct arena *arena, struct span lines, sip_header_set kinds);

/* The value of the first such header among those lines. */
struct span sip_line_value(struct span lines, enum sip_header_kind kind);

/* Whether a header such as Require lists the token, in any case. */
bool sip_has_token(const struct sip_message *message, enum sip_header_kind kind, const char *token);

/* Whether a Reason header has this protocol and cause. A cause of 0 matches any. */
bool sip_has_reason(const struct sip_message *message, const char *protocol, unsigned cause);

/* The number that starts a header such as RSeq or Session-Expires. 0 if it is absent or unreadable. */
uint32_t sip_number(const struct sip_message *message, enum sip_header_kind kind);
