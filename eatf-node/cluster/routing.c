#include "cluster/routing.h"

/* clang-format off */
static const enum route routes[WHEREABOUTS_COUNT][REQUEST_KIND_COUNT] = {
	/*                            fresh transfer       redirected       last resort           in a dialog */
	[SESSION_HERE]            = { ROUTE_SERVE,         ROUTE_SERVE,     ROUTE_SERVE,          ROUTE_SERVE },
	[SESSION_WITH_LIVE_OWNER] = { ROUTE_305_TO_OWNER,  ROUTE_FORWARD,   ROUTE_FORWARD,        ROUTE_FORWARD },
	[SESSION_ORPHANED]        = { ROUTE_TAKE_OVER,     ROUTE_TAKE_OVER, ROUTE_TAKE_OVER,      ROUTE_TAKE_OVER },
	[SESSION_OUT_OF_REACH]    = { ROUTE_305_TO_ALL,    ROUTE_480,       ROUTE_TAKE_OVER,      ROUTE_WAIT_FOR_STORE },
	[SESSION_GONE]            = { ROUTE_305_TO_OTHERS, ROUTE_480,       ROUTE_480,            ROUTE_481 },
	[SESSION_NOT_STORED]      = { ROUTE_305_TO_OTHERS, ROUTE_480,       ROUTE_480,            ROUTE_500 },
	[SESSION_STORE_SILENT]    = { ROUTE_305_TO_ALL,    ROUTE_480,       ROUTE_WAIT_FOR_STORE, ROUTE_WAIT_FOR_STORE },
};
/* clang-format on */

static enum route route_of_failure(enum request_kind request)
{
	return request == REQUEST_IN_DIALOG ? ROUTE_500 : ROUTE_480;
}

enum route route_of(enum request_kind request, enum whereabouts session, bool redirects, bool may_wait)
{
	enum route route = routes[session][request];
	if (route == ROUTE_WAIT_FOR_STORE && !may_wait && session == SESSION_OUT_OF_REACH)
		return ROUTE_TAKE_OVER;
	if ((route_is_305(route) && !redirects) || (route == ROUTE_WAIT_FOR_STORE && !may_wait))
		return route_of_failure(request);
	return route;
}
