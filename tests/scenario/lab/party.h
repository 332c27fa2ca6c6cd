/*
 * A user agent together with the proxies between it and the node. By itself it does only what a transaction
 * layer does: 100 Trying, the ACK of a failure, the 200 to a CANCEL, and repeats. The test does the rest.
 */
#pragma once

#include "nodes.h"
#include "verdict.h"

#define IMEI "35209900-176148-0"
#define NUMBER "+12375551111"
#define INSTANCE(imei) ";+sip.instance=\"<urn:gsma:imei:" imei ">\""

enum party_kind {
	HANDSET,
	PSAP,
	MSC
};

/* A test may change any of the first two groups. */
struct party {
	const char *name, *address, *tag, *call_id;
	const char *contact, *identity;
	const char *route; /* its proxies, as they record-route: the nearest to the node first */
	struct party *callee;
	struct node *node;
	unsigned cseq, rseq;
	bool has_route_lines; /* one Record-Route line for each proxy */
	bool is_silent, refuses_tcp;
	enum sip_transport transport;

	const char *origin_user, *media_address;
	const char *kinds;     /* of its m= lines: "text, audio" */
	const char *formats;   /* of its speech: "97 AMR/8000/1, 96 telephone-event/8000" */
	const char *direction; /* of its speech */
	const char *qos;       /* the status of its bearer (RFC 3312): "none", "sendrecv", or NULL without */

	struct party *next;
	enum party_kind kind;
	struct message *invite; /* the last initial one */
	struct dialog *dialog;  /* that it last used or read a message of */
	const char *last_media;
	unsigned version;
};

/* Each run starts with these. The MSC acts for the handset, and the handset calls the PSAP. */
extern struct party *handset, *psap, *msc, *first_party;

void parties_reset(void);
struct party *new_party(enum party_kind kind, const char *name);
/* Another PSAP that has got the same INVITE. */
struct party *fork_of(const struct party *callee, const char *name);
struct party *party_at(const char *address);

/* A message from a node. */
void party_takes(struct party *party, struct message *message);

/* What differs from the usual message. */
struct say {
	const char *headers; /* whole lines */
	const char *body;    /* if NULL, the offer or answer that is due */
	size_t body_size;    /* of one that is no string */
	const char *type;
	const char *uri, *route;
	const char *called; /* the To of an initial request */
	const char *max_forwards;
	unsigned cseq;
	bool is_reliable;
	bool again;         /* the last initial INVITE on a new branch */
	struct message *to; /* what is answered, acknowledged or cancelled, if not the latest */
};

#define SAY(...) ((struct say){ __VA_ARGS__ })

/* An initial INVITE: the handset's emergency call, or the MSC's transfer. */
#define invites(party, ...) (HERE, party_starts(party, "INVITE", SAY(__VA_ARGS__)))
#define starts(party, method, ...) (HERE, party_starts(party, method, SAY(__VA_ARGS__)))
/* A request in its dialog. */
#define sends(party, method, ...) (HERE, party_sends(party, method, SAY(__VA_ARGS__)))
#define answers(party, method, status, ...) (HERE, party_answers(party, method, status, SAY(__VA_ARGS__)))
#define acks(party, ...) (HERE, party_acks(party, SAY(__VA_ARGS__)))
#define pracks(party, ...) (HERE, party_pracks(party, SAY(__VA_ARGS__)))
#define cancels(party, ...) (HERE, party_cancels(party, SAY(__VA_ARGS__)))

struct message *party_starts(struct party *party, const char *method, struct say say);
struct message *party_sends(struct party *party, const char *method, struct say say);
struct message *party_answers(struct party *party, const char *method, int status, struct say say);
struct message *party_acks(struct party *party, struct say say);
struct message *party_pracks(struct party *party, struct say say);
struct message *party_cancels(struct party *party, struct say say);
void party_acks_failure(struct message *failure);

/* Sends a message of its own once more. */
void repeats(struct message *message);
/* Sends a request of its own on another branch, as a proxy does that fails over. */
struct message *comes_again(const struct message *request, const char *branch_name);
/* Sends text that need not be SIP. */
struct message *sends_text(struct party *party, const char *text);
struct message *responds_with_text(struct party *party, struct message *request, const char *text);
