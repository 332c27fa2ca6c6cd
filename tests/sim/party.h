/*
 * Handsets, MSCs and PSAPs: user agents with one Call-ID each, that hold the nodes to the RFCs. Their CSCF
 * repeats requests and failures for them. party_client.c sends requests, and party_server.c answers them.
 */
#pragma once

#include "negotiation.h"
#include "sip/message.h"

struct call;

enum role {
	ROLE_HANDSET,
	ROLE_MSC,
	ROLE_PSAP
};

enum dialog_state {
	EARLY,
	CONFIRMED,
	ENDED
};

struct dialog {
	struct dialog *next;
	struct party *party;
	enum dialog_state state;
	bool is_leaving; /* it has sent a BYE */
	struct span local_tag, remote_tag, target, routes;
	uint64_t next_remote_cseq;
	uint32_t rseq;   /* the last one sent or taken */
	struct span ack; /* of the first INVITE */
	struct negotiation media;
	struct repeater provisional; /* until its PRACK */
	struct span provisional_bytes;
	uint32_t provisional_cseq;
	bool has_rung;
	struct alarm bearer;          /* comes up, and an UPDATE says so */
	struct alarm refresh, expiry; /* RFC 4028 */
	uint32_t highest_epoch;       /* of the owners whose requests it has taken */
};

/* A request that a party has sent. */
struct request {
	struct request *next;
	struct party *party;
	struct dialog *dialog; /* NULL for the first INVITE */
	enum sip_method method;
	uint32_t cseq;
	struct span branch, bytes, ack;
	unsigned exchange; /* of its offer, or 0 */
	uint64_t sent_at;
	int status;         /* final */
	bool is_unanswered; /* the status is the CSCF's own */
	bool may_be_retried;
};

/* An INVITE that a party has been sent. */
struct invitation {
	struct invitation *next;
	struct dialog *dialog;
	const struct sip_message *request;
	int status;
	struct span response;
	struct alarm thought;
	struct repeater repeater; /* of a 2xx, until its ACK */
	bool awaits_answer;
	bool is_answered_early; /* a re-INVITE, in a reliable 183 */
	unsigned far_port_before;
};

/* What the PSAP does with the offers of a party. */
enum reception {
	ACCEPTED,
	REFUSED,
	IGNORED,
	PUT_OFF_ONCE
};

struct party {
	struct party *next;
	struct call *call;
	enum role role;
	enum host cscf;
	struct span call_id, local, remote, tag, contact;
	uint32_t cseq;
	struct negotiation first_media; /* what each of its dialogs starts from */
	struct dialog *dialogs;
	struct request *requests, *invite;
	struct invitation *invitations, *invited;

	enum reception reception;
	bool has_timers;
	bool insists_on_ack;     /* refuses an INVITE while its last 2xx has had no ACK */
	bool is_leaving;         /* ends any dialog that it still gets */
	bool is_dismissed;       /* a node has sent it a BYE */
	bool is_accepted;        /* a node has sent it a 18x or 2xx */
	bool is_abandoned;       /* its INVITE has failed, but may live on in a branch that was given up */
	uint64_t passed_over_at; /* when a CSCF last gave a node up for its INVITE */
	bool is_gone;            /* out of coverage */
};

struct party *party_new(struct call *call, enum role role);
const char *party_name(const struct party *party);
/* Its confirmed dialog, else an early one, else NULL. */
struct dialog *party_dialog(const struct party *party);
bool party_is_live(const struct party *party);
/* Whether it is live, and no BYE has been sent either way. */
bool party_wants_call(const struct party *party);
/* Whether it has a request, or a 2xx, that is not done with. */
bool party_is_busy(const struct party *party);

/* From the CSCF, in a later event. */
void party_deliver(struct call *call, struct span bytes);
void party_emit(const struct party *party, struct span bytes);
void party_vanish(struct party *party);

struct dialog *dialog_new(struct party *party, struct span local_tag, const struct sip_message *message);
void dialog_set_routes(struct dialog *dialog, const struct sip_message *message);
void dialog_end(struct dialog *dialog);
void dialog_take_offer(struct dialog *dialog, struct span sdp);
void dialog_take_answer(struct dialog *dialog, struct span sdp);
/* Starts or stops the session timer, by the value of Session-Expires in a 2xx. */
void dialog_set_timer(struct dialog *dialog, struct span value, bool was_client);

/* party_client.c */

enum offering {
	NO_OFFER,
	NEW_PORT,
	SAME_PORT
};

struct request *party_invite(struct party *party, struct span uri, enum offering offering,
                             struct span headers);
void party_cancel(struct party *party, struct span headers);
/* Ends all that it has, and all that it gets. */
void party_leave(struct party *party);
struct request *dialog_request(struct dialog *dialog, enum sip_method method, enum offering offering,
                               struct span headers);
/* An INVITE or an offer of its own would break RFC 3261, 14.1. */
bool dialog_is_busy(const struct dialog *dialog);
bool dialog_has_own_invite(const struct dialog *dialog);
void party_take_response(struct party *party, const struct sip_message *response);

/* party_server.c */

void party_take_request(struct call *call, const struct sip_message *request);
struct invitation *invitation_new(struct dialog *dialog, const struct sip_message *request);
void invitation_accept(struct invitation *invitation);
void invitation_refuse(struct invitation *invitation, int status);
/* One that it has yet to answer, or whose 2xx has had no ACK. */
struct invitation *dialog_open_invitation(const struct dialog *dialog);

/* psap.c */

void psap_take_call(struct call *call, const struct sip_message *invite);
void psap_send_provisional(struct dialog *dialog, const struct sip_message *invite, int status,
                           bool is_reliable);
/* Takes a ringing call as far as `call->psap_phase`. */
void psap_proceed(struct party *psap);
