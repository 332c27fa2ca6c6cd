/* The dialogs as the parties see them. Following them holds every message of a node to RFC 3261 and 3262. */
#pragma once

#include "party.h"

enum dialog_state {
	DIALOG_EARLY,
	DIALOG_CONFIRMED,
	DIALOG_FORGOTTEN, /* the party has answered 481, or not at all: the node may send a BYE, or none */
	DIALOG_ENDED
};

enum side {
	BY_PARTY,
	BY_NODE
};

struct dialog {
	struct dialog *next;
	struct party *party;
	const struct message *invite;
	enum dialog_state state;
	const char *call_id, *local, *remote, *local_tag, *remote_tag;
	const char *target, *route; /* of the party's requests */
	const char *contact;        /* that the node was last given */
	unsigned node_cseq, node_rseq;

	const struct message *offers[2]; /* that are open, by side */
	const struct message
		*offered_in;     /* the last INVITE without an offer that has had one in a response */
	const char *agreed;      /* the last offer that was answered */
	const char *node_sdp;    /* the last that the node sent */
	const char *far_address; /* of the speech, as last agreed */
};

extern struct dialog *first_dialog;

#define EACH_DIALOG(each) for (struct dialog *each = first_dialog; each; each = each->next)

/* A party may break a rule on purpose. */
#define REQUIRE(message, condition, complaint)                                                      \
	((message)->is_from_node && !(condition)                                                    \
	         ? rule_broken("%s to %s %s", label_of(message), (message)->party->name, complaint) \
	         : (void)0)

void dialogs_reset(void);

/* Links a new message to its request and dialog, and checks it if it is a node's. */
void dialogs_follow(struct message *message);

static inline bool dialog_awaits_offer(const struct dialog *dialog, const struct message *request)
{
	return is_method(request, "INVITE") && !*request->sdp && dialog->offered_in != request;
}

/* Whether an INVITE of either side lacks its final response. */
bool dialog_has_open_invite(const struct dialog *dialog);
