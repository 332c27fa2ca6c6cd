/* Where a request goes (rule C6). */
#pragma once

#include <stdbool.h>

enum request_kind {
	REQUEST_FRESH_TRANSFER,
	REQUEST_REDIRECTED_TRANSFER,
	REQUEST_LAST_RESORT, /* a redirected transfer that has no further contact to try */
	REQUEST_IN_DIALOG,
	REQUEST_KIND_COUNT
};

/* What the store and the other nodes have said of its session. */
enum whereabouts {
	SESSION_HERE,
	SESSION_WITH_LIVE_OWNER,
	SESSION_ORPHANED,     /* its owner is silent, has let go or has restarted */
	SESSION_OUT_OF_REACH, /* likewise, but this node is cut off from most stores (rule S5) */
	SESSION_GONE,         /* it has a tombstone, or the store lacks it and all nodes deny it */
	SESSION_NOT_STORED,   /* the store lacks it, but a node may have it */
	SESSION_STORE_SILENT, /* and no node has said that it has it */
	WHEREABOUTS_COUNT
};

enum route {
	ROUTE_SERVE,
	ROUTE_TAKE_OVER,
	ROUTE_FORWARD,
	ROUTE_WAIT_FOR_STORE,
	ROUTE_305_TO_OWNER,
	ROUTE_305_TO_OTHERS,
	ROUTE_305_TO_ALL,
	ROUTE_480,
	ROUTE_481,
	ROUTE_500,
};

/* `may_wait` is false once `store-wait` has passed. */
enum route route_of(enum request_kind request, enum whereabouts session, bool redirects, bool may_wait);

static inline bool route_is_305(enum route route)
{
	return route >= ROUTE_305_TO_OWNER && route <= ROUTE_305_TO_ALL;
}
