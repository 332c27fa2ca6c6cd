/* The nodes of the cluster, as the one that is asked first lists them. */
#pragma once

#include "ctl/client.h"

struct member {
	const char *name; /* its node-id, else its SIP address */
	json_t *view;     /* its entry in /v1/nodes */
	const char *admin;
	const char *problem; /* once it is set, the node is not asked again */
	bool is_silent;      /* it was asked, and gave no HTTP answer at all */
};

struct members {
	struct member *items; /* by site and name */
	size_t count;
};

#define EACH_MEMBER(members, member) \
	for (struct member *member = (members)->items; member < (members)->items + (members)->count; member++)

/* Opens the client too. Complains unless the outcome is good. */
enum outcome members_find(struct ctl *ctl, struct members *members);

/* The body, or NULL. Anything but a 200 or a 404 sets the member's problem. */
json_t *member_get(struct ctl *ctl, struct member *member, const char *path);

/* Complains of each member that has a problem. False if none has. */
bool members_complain(const struct members *members);
