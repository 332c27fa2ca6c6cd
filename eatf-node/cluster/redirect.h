/* The contacts of a 305, and the mark that they leave on an INVITE (rule C7). */
#pragma once

#include "cluster/members.h"
#include "cluster/routing.h"
#include "sip/message.h"

enum contact_role {
	CONTACT_NONE, /* the INVITE is fresh */
	CONTACT_OWNER,
	CONTACT_PEER,
	CONTACT_LAST
};

enum contact_role redirect_role_of(const struct sip_message *invite);

/* Whether the 305 that it follows has no further contact. */
bool redirect_is_last(const struct sip_message *invite);

struct redirection {
	enum route route;
	struct span number;
	const struct member *owner; /* goes first; NULL if it is not known */
	member_set live;
};

/* Contact lines, or nothing if there is no node to name. */
struct span redirect_contacts(struct arena *arena, const struct members *members,
                              const struct redirection *redirection);
