/*
 * One emergency call, as plain data. It lives for one step, and its spans point into the record that it was
 * read from, the message in hand or the step's arena. Records hold the numbers of these enums: add at the end
 * only.
 *
 * Times are on the session's own clock: milliseconds since its start, from 1. A deadline of 0 is not set.
 * Legs and requests refer to each other by numbers drawn from `serial`, and 0 is none.
 */
#pragma once

#include "session/history.h"
#include "sip/compose.h"
#include "sip/identity.h"

enum {
	SESSION_ID_SIZE = 24,
	FORKS_MOST = 16,
	OPEN_REQUESTS_MOST = 32,
	/* Room for the limits above, and for what is still being wound up. */
	WINDING_UP_MOST = 12,
	LEGS_ROOM = 128,
	REQUESTS_ROOM = 128,
};

enum media_state {
	MEDIA_STABLE,
	MEDIA_OFFER_SENT,
	MEDIA_OFFER_RECEIVED
};

/* The offers and answers of one leg (RFC 3264). */
struct media {
	enum media_state state;
	uint32_t exchange;          /* the request whose transaction holds the open offer */
	struct span offer, preview; /* the open offer, and its answer from an unreliable response */
	struct span sent, received; /* as last agreed */
	struct span last_sent;      /* agreed or not: the next version follows it */
	/* What a re-INVITE has agreed before its final response is undone if that is a failure (RFC 6141). */
	uint32_t reinvite;
	struct span sent_before, received_before;
};

enum refresher {
	REFRESHER_NONE,
	REFRESHER_PEER,
	REFRESHER_NODE
};

/* RFC 4028. */
struct session_timer {
	enum refresher refresher;
	uint32_t seconds;
	uint64_t refresh_at, expires_at;
	uint32_t takeovers; /* the session's count when this was last refreshed */
	bool has_failed;    /* the node's last refresh */
};

struct response {
	int status;
	struct span phrase;
	struct sip_content content;
};

/* A 2xx or a reliable provisional response, repeated until its ACK or PRACK. */
struct repeat {
	uint32_t incoming;
	struct response response;
	uint64_t due, interval, give_up_at;
};

enum leg_role {
	LEG_REMOTE,
	LEG_SERVING,
	LEG_CANDIDATE,
	LEG_RETAINED,
	LEG_NO_ROLE
};
enum leg_state {
	LEG_NEW,
	LEG_EARLY,
	LEG_CONFIRMED,
	LEG_LEAVING,
	LEG_ENDED
};

/* One dialog. While a forked call rings, a party has one for each fork, and they share its role. */
struct leg {
	uint32_t number;
	uint32_t party; /* the number of its party's first leg */
	uint32_t tag;   /* the node's tag is the session's id, a dash and this */
	uint32_t fork;  /* the number of the remote leg that it belongs with */
	enum leg_role role;
	enum leg_state state;
	enum actor peer;

	struct span call_id, local, remote, peer_tag;
	struct span contact, own_contact, routes;
	struct sip_hop origin; /* where the message that made the dialog came from */
	uint32_t local_cseq;
	uint64_t next_remote_cseq;

	uint32_t local_rseq, remote_rseq;
	uint32_t owed_prack; /* the CSeq of the INVITE whose response of `remote_rseq` has had no PRACK */
	struct repeat repeat;
	uint32_t acked_cseq;
	bool ack_had_answer;
	uint32_t offerless_cseq; /* of the last re-INVITE without an offer that failed: a 2xx may yet come */

	/*
	 * As the peer last gave them: the values of Allow, Recv-Info and P-Early-Media, and the highest
	 * Min-SE.
	 */
	struct span allow, packages, early_media;
	uint32_t min_se;
	struct span charging;     /* the P-Charging-Vector of the INVITE that made the dialog */
	struct span related_icid; /* of the leg that a transfer's leg takes over from */
	struct span referrals; /* for each of the last REFERs that it was sent: "CSEQ:ITS-SENDER'S-CSEQ " */

	struct media media;
	struct session_timer timer;
	uint32_t silences;      /* audits in a row without an answer */
	bool was_seen;          /* its peer has accepted an audit of the early dialog */
	uint32_t failed_audits; /* audits in a row whose failure says that the peer cannot be reached */

	uint32_t media_from; /* of a remote leg: the party whose media the PSAP has */
	uint32_t declined;   /* a party whose media is not to be offered on it again */
};

enum incoming_state {
	INCOMING_OPEN,
	INCOMING_HELD,
	INCOMING_ACCEPTED,
	INCOMING_REFUSED,
	INCOMING_DONE
};

/* A request that the node has to answer. */
struct incoming {
	uint32_t number, leg, party;
	enum incoming_state state;
	enum sip_method method;
	uint32_t cseq;
	bool is_initial;
	bool awaits_offer;  /* an INVITE that brought none */
	uint32_t takeovers; /* the session's count when it came */
	/* A proxy that fails over sends it on a second branch. Either may be the one that still listens. */
	struct sip_return path, earlier_path;
	struct span text;  /* whole, if it will be read again */
	struct span offer; /* of an initial INVITE, for each fork */
	struct response refusal;
	uint64_t forget_at;
};

enum outgoing_state {
	OUTGOING_SENT,
	OUTGOING_PAUSED,
	OUTGOING_CANCELLED,
	OUTGOING_ACCEPTED,
	OUTGOING_DONE,
	OUTGOING_ACKNOWLEDGED /* it has become its ACK, which is kept for a while */
};

enum purpose {
	PURPOSE_SETUP,  /* the call's first INVITE */
	PURPOSE_RELAY,  /* passes an incoming request on */
	PURPOSE_UPDATE, /* gives the PSAP the media of `party` */
	PURPOSE_REFRESH,
	PURPOSE_AUDIT,
	PURPOSE_INFORM,  /* tells the MSC the state of a ringing call */
	PURPOSE_NOTICE,  /* the answer does not matter: a BYE, or the node's own PRACK */
	PURPOSE_REALIGN, /* gives the serving leg the PSAP's media */
};

/* A request that the node has sent. */
struct outgoing {
	uint32_t number, leg;
	uint32_t answers; /* the incoming request that gets its responses */
	uint32_t party;   /* whose media it offers */
	enum outgoing_state state;
	enum purpose purpose;
	enum sip_method method;
	struct span method_name;
	uint32_t branch, cseq, max_forwards;
	struct sip_content content;
	bool awaits_offer;
	bool may_overtake; /* a BYE that has left before the ACK of the dialog's 2xx */
	/*
	 * Of a re-INVITE that a successor has to cancel, each try that may be open: "SENT-BY BRANCH CSEQ,".
	 */
	struct span open_tries;
	bool was_fenced; /* it has had a failure that a rival owner may have caused */
	uint32_t tries_left;
	uint64_t deadline; /* of a pause, else of the wait for a final response */
};

enum transfer_state {
	TRANSFER_NONE,
	TRANSFER_WAITING,
	TRANSFER_OFFERED,
	TRANSFER_CONFIRMING
};

struct transfer {
	enum transfer_state state;
	enum transfer_kind kind;
	uint32_t incoming;
	uint64_t started_at, deadline;
	uint64_t release_at;   /* of the retained leg */
	uint32_t informed;     /* the party that has been told the state of the ringing call */
	uint32_t cancelled;    /* the party whose CANCEL crossed its 2xx */
	uint32_t denied;       /* the party whose 481 has undone the last transfer */
	bool has_early_answer; /* the candidate has the PSAP's answer, and awaits preconditions (rule T12) */
	/* The last transfer INVITE that failed, and how (rule T8). */
	uint64_t refused_hash;
	int refused_with;
	struct span accepted; /* the hashes of the last that succeeded: a frozen node may wake with a copy */
};

/* What the first INVITE had beyond its content. */
struct setup {
	struct span routes, sent_by; /* kept while the call rings */
	bool lacked_offer;
	/*
	 * Rule W4: when to ask next whether a survivor has placed the call again, and what follows if none
	 * has.
	 */
	uint64_t seek_at;
	struct response held_failure;
	bool may_place_again;
	uint64_t probe_at; /* when it next looks whether the first INVITE is still open */
	bool is_probed;
	bool is_cancelled; /* rule W5: the node has given the INVITE up, and asks whether it was answered */
};

enum session_state {
	SESSION_PRE_ALERTING,
	SESSION_ALERTING,
	SESSION_ANSWERED,
	SESSION_ENDING
};

struct session {
	struct span id;
	enum session_state state;
	uint32_t serial;
	uint64_t started_utc; /* milliseconds since 1970 */

	struct span uri; /* that the call was placed to */
	struct handset_keys keys;
	struct span numbers;    /* asserted, with a blank between them */
	struct span stn;        /* "+" and digits */
	struct span identity;   /* header lines that the node's own offers repeat */
	struct span recv_info;  /* the header lines of an eCall */
	struct span cell;       /* the last P-Access-Network-Info of an INVITE */
	struct span first_cell; /* the first of them, once `cell` is another */
	bool is_presented;      /* by the E-RUA: it leads to the real session */
	bool wants_number;      /* rule D1 */
	uint32_t early_phases;  /* a bit for each ringing state in which the handset can be transferred */

	uint32_t takeovers;
	uint32_t confirmed_takeovers; /* their count when a party last confirmed a claim */
	bool is_provisional; /* rule S6: it was claimed from a lost owner, and no party has confirmed that */
	uint64_t restrained_until; /* till then such a session ends nothing of its own accord */
	bool is_unheard;           /* no leg has shown life since an owner was lost */
	bool rewrites_sdp;         /* rule A6 */
	struct span sent_formats,
		psap_formats;        /* payload ledgers of descriptions that are no longer current */
	struct response held_answer; /* a 2xx that the caller has yet to get */
	struct span bye_headers;     /* header lines for a BYE that the node holds back */
	uint64_t wait_until;         /* while no leg serves */
	uint64_t audit_at;
	struct span first_attempt; /* rule W4: the id of the session that this one replaces, until that is
	                              ended */
	uint64_t first_attempt_ends_at;
	struct setup setup;
	struct transfer transfer;

	size_t leg_count, incoming_count, outgoing_count, event_count;
	/* Only the counted part of each is set. */
	struct leg legs[LEGS_ROOM];
	struct incoming incoming[REQUESTS_ROOM];
	struct outgoing outgoing[REQUESTS_ROOM];
	struct session_event events[EVENTS_MOST];
};

/* A loop also visits what is added while it runs. */
#define EACH_OF(type, item, array, count) for (type *item = (type *)(array); item < (array) + (count); item++)
#define EACH_LEG(session, item) EACH_OF(struct leg, item, (session)->legs, (session)->leg_count)
#define EACH_INCOMING(session, item) \
	EACH_OF(struct incoming, item, (session)->incoming, (session)->incoming_count)
#define EACH_OUTGOING(session, item) \
	EACH_OF(struct outgoing, item, (session)->outgoing, (session)->outgoing_count)

static inline bool incoming_is_unanswered(const struct incoming *request)
{
	return request->state == INCOMING_OPEN || request->state == INCOMING_HELD;
}

/* Of an open initial INVITE: only that of a transfer is kept whole. */
static inline bool incoming_is_transfer(const struct incoming *invite)
{
	return invite->text.size;
}

static inline bool outgoing_is_wanted(const struct outgoing *request)
{
	return request->state == OUTGOING_SENT || request->state == OUTGOING_PAUSED;
}

void session_clear(struct session *session);

static inline bool session_is_ringing(const struct session *session)
{
	return session->state <= SESSION_ALERTING;
}

static inline bool session_transfer_is_pending(const struct session *session)
{
	return session->transfer.state == TRANSFER_WAITING || session->transfer.state == TRANSFER_OFFERED;
}

/* Rules T6 and E4: whether the leg that serves has shown that it has the call. */
bool session_transfer_is_confirmed(const struct session *session);

/* Rule T3. The session must not be ending. */
bool session_has_active_speech(const struct session *session);
/* Rule T3: whether its caller may be gone. */
bool session_is_in_doubt(const struct session *session);

/*
 * The INVITE that made the dialog, while its 2xx awaits the ACK, or NULL. The peer may not know the dialog
 * yet.
 */
const struct incoming *session_unacknowledged_invite(const struct session *session, const struct leg *leg);

/* Whether the serving leg is confirmed, and the 2xx to its first INVITE acknowledged. */
bool session_has_had_its_ack(const struct session *session);

/* Each of these is NULL if there is none. */
struct leg *session_leg(const struct session *session, uint32_t number);
struct leg *session_role(const struct session *session, enum leg_role role);
struct leg *session_fork(const struct session *session, enum leg_role role, uint32_t fork);
/* The leg that a remote or serving leg's requests go on to. */
struct leg *session_opposite(const struct session *session, const struct leg *leg);
struct incoming *session_incoming(const struct session *session, uint32_t number);
/* The request that waits for the responses to this one. */
struct incoming *session_upstream(const struct session *session, const struct outgoing *request);
/* The request that carries this one on. */
struct outgoing *session_relay(const struct session *session, const struct incoming *request);
/* The call's first INVITE, while it may still be answered. */
struct outgoing *session_setup(const struct session *session);
/* A party's initial INVITE, while it has no final response. */
struct incoming *session_open_invite(const struct session *session, uint32_t party);
/* The request that asks for the pending transfer. */
struct incoming *session_transfer_request(const struct session *session);

/* Another leg of the same party that still has a role. */
struct leg *session_sibling(const struct session *session, const struct leg *leg);
/* A request of that purpose whose outcome is still wanted. */
struct outgoing *session_pending(const struct session *session, enum purpose purpose);

/* Whether it came to an earlier owner. */
static inline bool session_inherited(const struct session *session, const struct incoming *request)
{
	return request->takeovers != session->takeovers;
}

size_t session_role_count(const struct session *session, enum leg_role role);

/* Gives all the legs of one role another. */
void session_reassign(struct session *session, enum leg_role from, enum leg_role to);

/* Removes what is over, and of what is being wound up all but the latest. Pointers hold until then. */
void session_sweep(struct session *session);

/* Takes the P-Access-Network-Info of an INVITE of the caller's side. */
void session_move_to_cell(struct session *session, const struct sip_message *invite);

/* The icid-value of the remote leg, without quotes. */
struct span session_charging_id(const struct session *session);
