#include "session/charging.h"

#include "sip/value.h"

struct span charging_param(struct span vector, const char *name)
{
	struct span value;
	while (vector.size)
		if (sip_param_is(sip_cut_param(&vector), name, &value))
			return value;
	return NO_SPAN;
}

static bool put_icid(struct text *text, struct span vector)
{
	struct span icid = charging_param(vector, "icid-value");
	if (icid.size)
		PUT(text, "P-Charging-Vector: icid-value=", icid);
	return icid.size;
}

/* An application server's IOI is of type 3, and is written as in TS 24.237, table A.10.3-3. */
static void put_own_ioi(struct text *text, const char *name, struct span host_name)
{
	PUT(text, ";", name, "=\"type3", host_name, "\"");
}

void charging_put_request(struct text *text, struct span vector, struct span host_name)
{
	if (!put_icid(text, vector))
		return;
	put_own_ioi(text, "orig-ioi", host_name);
	PUT(text, "\r\n");
}

void charging_put_response(struct text *text, struct span vector, struct span host_name,
                           struct span related_icid)
{
	if (!put_icid(text, vector))
		return;
	struct span origin = charging_param(vector, "orig-ioi");
	if (origin.size)
		PUT(text, ";orig-ioi=", origin);
	put_own_ioi(text, "term-ioi", host_name);
	if (related_icid.size)
		PUT(text, ";related-icid=", related_icid);
	PUT(text, "\r\n");
}
