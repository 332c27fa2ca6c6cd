/*
 * The order in which one request tries its targets (RFC 3263, 4.3). A name is resolved only when it is
 * needed.
 */
#pragma once

#include "sip/next_hops.h"
#include "sip/value.h"

enum {
	TARGETS_MOST = 16
};

struct target {
	struct sip_hop hop;
	struct span uri; /* that led to it */
	bool is_tried;
};

struct targets {
	struct target items[TARGETS_MOST];
	size_t count;
	struct address preferred;
	struct span unread;   /* the rest of `uris` */
	struct span name_uri; /* the one being resolved */
	char uris[];
};

/* `memory` has room for the struct and for `uris`. Those and `preferred` are as in struct sip_dispatch. */
struct targets *targets_init(void *memory, struct span uris, const struct address *preferred);

/*
 * The next one, which then counts as tried. With NULL, `name` is to be resolved first, unless its host is
 * empty.
 */
const struct target *targets_next(struct targets *targets, const struct next_hops *known, uint64_t now,
                                  struct sip_destination *name);

void targets_add_resolved(struct targets *targets, const struct sip_hop *hops, size_t count);
bool targets_remain(const struct targets *targets);

/*
 * The `transport` of a URI if the node lacks it, such as "sctp", else empty. Such a URI is still a target.
 * It is reached by TLS if its transport is a secure one, and else as if it named none.
 */
struct span targets_unknown_transport(struct span uri);
