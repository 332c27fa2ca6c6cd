/*
 * The handset, the MSC server and the PSAP of one test call. Each sends what it is told to, answers what
 * comes, and notes both in the report. None sends media: their descriptions have addresses of RFC 5737.
 */
#pragma once

#include "testcall/agent.h"
#include "testcall/report.h"

enum {
	PARTY_TEXT_MOST = 256
};

/* The latest request of one kind that a party has sent. */
struct request {
	struct party *party;
	nta_outgoing_t *transaction;
	int status;                   /* 0 until it is final */
	bool is_undelivered;          /* the status is sofia-sip's own, for a timeout or a transport error */
	char answer[PARTY_TEXT_MOST]; /* status, phrase and Warning */
	double answered_at;
};

struct party {
	struct parties *all;
	enum role role;
	nta_leg_t *leg;
	struct request invite, bye;
	sip_contact_t *redirection;     /* the contacts of a 305, the best first */
	nta_incoming_t *unacknowledged; /* an INVITE whose 200 has had no ACK */
	unsigned acks;                  /* that it has received */
	bool is_in_call, was_sent_bye, has_cancelled;
	char far_speech[PARTY_TEXT_MOST]; /* where the latest description tells it to send speech */
};

struct parties {
	struct agent *agent;
	json_t *report;
	double started_at;
	unsigned serial;       /* six digits, which end the caller's IMEI and number */
	const char *transport; /* "" or ";transport=tcp" */
	nta_leg_t *listener;   /* takes requests outside any dialog */
	bool transfer_came_back;
	struct party of[ROLE_COUNT];
};

/* `anchor` decides the transport. */
void parties_open(struct parties *parties, struct agent *agent, json_t *report, const url_t *anchor);
void parties_close(struct parties *parties);

/* Where the others must be told to send this party's speech, in the form of `far_speech`. */
const char *party_speech(enum role role);

/* Sends an initial INVITE to a node or an I-CSCF. After a 305 it may send another. */
void party_invite(struct party *party, const char *uri, const url_t *hop, bool is_node);

/* Cancels its INVITE, or ends its dialog. */
void party_hang_up(struct party *party);

/* Whether it has a dialog, or a request with no final response. */
bool party_is_busy(const struct party *party);
