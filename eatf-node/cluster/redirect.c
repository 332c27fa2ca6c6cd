#include "cluster/redirect.h"

#include "sip/value.h"

enum {
	STAND_INS = 2,
	/* In hundredths. */
	Q_MOST = 100,
	Q_STEP = 2
};

static const char *const role_names[] = {
	[CONTACT_OWNER] = "owner", [CONTACT_PEER] = "peer", [CONTACT_LAST] = "last"
};

static bool has_mark(const struct sip_message *invite, const char *mark, struct span *value)
{
	struct span routes = sip_header(invite, SIP_ROUTE);
	return sip_uri_param(invite->uri, mark, value) ||
	       sip_uri_param(sip_uri_of(sip_cut_value(&routes)), mark, value);
}

bool redirect_is_last(const struct sip_message *invite)
{
	struct span value;
	return redirect_role_of(invite) == CONTACT_LAST || has_mark(invite, "eatf-last", &value);
}

enum contact_role redirect_role_of(const struct sip_message *invite)
{
	struct span name;
	if (!has_mark(invite, "eatf", &name))
		return CONTACT_NONE;
	if (span_equal_nocase(name, span_of(role_names[CONTACT_OWNER])))
		return CONTACT_OWNER;
	return span_equal_nocase(name, span_of(role_names[CONTACT_LAST])) ? CONTACT_LAST : CONTACT_PEER;
}

struct contacts {
	struct text text;
	struct span number;
	unsigned q;
	int peers_left; /* of a 305 that ends with a peer, whose refusal is then the MSC's answer */
};

static void add(struct contacts *contacts, const char *address, enum sip_transport transport,
                enum contact_role role)
{
	PUT(&contacts->text, "Contact: <sip:", contacts->number, "@", address, sip_transport_param(transport),
	    ";user=phone;lr;", --contacts->peers_left ? "" : "eatf-last;", "eatf=", role_names[role], ">;q=");
	if (contacts->q == Q_MOST)
		PUT(&contacts->text, "1.0\r\n");
	else
		PUT(&contacts->text, "0.", contacts->q, "\r\n");
	contacts->q -= Q_STEP;
}

/* The lower, the better: one that drains may be gone in a moment, and so may the owner's whole site. */
static unsigned rank(const struct description *node, const struct member *owner)
{
	return 2 * (node->state != NODE_SERVING) + (owner && !strcmp(node->site, owner->said.site));
}

/* The store may be lost with the owner's site a moment from now, so the last stand-in must wait for it. */
static enum contact_role role_of(const struct member *owner, size_t room)
{
	return owner && room == 1 ? CONTACT_LAST : CONTACT_PEER;
}

static void add_ranked(struct contacts *contacts, const struct members *members, member_set set,
                       const struct member *owner)
{
	bool has_third_node = owner && (set & ~members_bit(members, owner));
	size_t room = !owner ? MEMBERS_MOST : has_third_node ? STAND_INS : 1;
	for (unsigned wanted = 0; wanted < 4; wanted++) {
		if (owner && room && rank(&members->self, owner) == wanted) {
			add(contacts, members->self.address, members->self.transport, role_of(owner, room));
			room--;
		}
		EACH_MEMBER_OF(members, set, member) {
			if (room && member != owner && rank(&member->said, owner) == wanted) {
				add(contacts, member->address, member->transport, role_of(owner, room));
				room--;
			}
		}
	}
}

struct span redirect_contacts(struct arena *arena, const struct members *members,
                              const struct redirection *redirection)
{
	struct contacts contacts = { { .arena = arena }, redirection->number, Q_MOST, 0 };
	member_set live = redirection->live & members_others(members);
	if (redirection->route == ROUTE_305_TO_OTHERS)
		contacts.peers_left = __builtin_popcount(live);
	const struct member *owner = redirection->route == ROUTE_305_TO_OTHERS ? NULL : redirection->owner;
	if (owner) {
		add(&contacts, owner->address, owner->transport, CONTACT_OWNER);
		live &= ~members_bit(members, owner);
	}
	add_ranked(&contacts, members, live, redirection->route == ROUTE_305_TO_OWNER ? owner : NULL);
	if (redirection->route == ROUTE_305_TO_ALL)
		add(&contacts, members->self.address, members->self.transport, CONTACT_LAST);
	return text_span(&contacts.text);
}
