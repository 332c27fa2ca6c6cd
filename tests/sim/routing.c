#include "routing.h"

#include "node.h"
#include "sip/value.h"
#include "wire.h"

enum {
	PING_INTERVAL = 1000
};

static struct view {
	bool is_silent[NODES_MOST], drains[NODES_MOST], missed_ping[NODES_MOST];
} views[2];

static struct alarm *ping_alarm;

static struct view *view_of(enum host cscf)
{
	return &views[cscf - HOST_ECSCF];
}

/* No OPTIONS is sent: that would be most of a run's work. A missed ping is known when the next is due. */
static void ping(void *unused)
{
	for (enum host cscf = HOST_ECSCF; cscf <= HOST_ICSCF; cscf++) {
		struct view *view = view_of(cscf);
		EACH_NODE(node) {
			enum host host = node->host;
			bool answers = node_is_present(node) && now() >= network_joins_at(cscf, host);
			if (answers)
				view->drains[host] = engine_phase(node->engine) != ENGINE_SERVING;
			view->is_silent[host] =
				!answers && (view->is_silent[host] || view->missed_ping[host]);
			view->missed_ping[host] = !answers;
		}
	}
	alarm_set(ping_alarm, PING_INTERVAL, ping, unused);
}

void routing_start(void)
{
	memset(views, 0, sizeof views);
	ping_alarm = NEW(struct alarm);
	alarm_set(ping_alarm, draw_between(1, PING_INTERVAL), ping, NULL);
}

void routing_note_silence(enum host cscf, enum host node)
{
	view_of(cscf)->is_silent[node] = true;
}

void routing_note_response(enum host cscf, enum host node)
{
	view_of(cscf)->is_silent[node] = false;
}

bool routing_is_silent(enum host cscf, enum host node)
{
	return view_of(cscf)->is_silent[node];
}

static bool is_down(enum host cscf, enum host node)
{
	return view_of(cscf)->is_silent[node] || view_of(cscf)->drains[node];
}

bool routing_is_transfer(enum host cscf, const struct sip_message *request)
{
	return wire_is_initial(request) &&
	       (cscf == HOST_ICSCF || span_starts(request->uri, SPAN("urn:service:sos.stn-")));
}

static enum host host_of(struct span value)
{
	struct sip_destination destination;
	return sip_destination_of(sip_uri_of(value), &destination) ? host_at(&destination.address)
	                                                           : HOST_COUNT;
}

static void add(struct targets *targets, enum host host, struct span contact)
{
	targets->items[targets->count++] = (struct target){ host, contact };
}

/* `first`, then the nodes that are up, then the rest. */
static struct targets line_up(enum host cscf, enum host first)
{
	unsigned count = world.setup.node_count, turn = draw() % count;
	struct targets targets = { .named = first };
	if (first != HOST_COUNT && !is_down(cscf, first))
		add(&targets, first, NO_SPAN);
	else
		first = HOST_COUNT;
	for (unsigned i = 0; i < 2 * count; i++) {
		enum host host = (enum host)((turn + i) % count);
		if (host != first && is_down(cscf, host) == (i >= count))
			add(&targets, host, NO_SPAN);
	}
	return targets;
}

struct targets routing_targets(enum host cscf, enum host from, const struct sip_message *request)
{
	struct sip_values routes = { .message = request, .kind = SIP_ROUTE };
	struct span own = sip_next_value(&routes), next = sip_next_value(&routes);
	struct targets targets = { 0 };
	if (host_of(own) != cscf)
		return targets;
	if (wire_is_initial(request) && !span_contains(own, SPAN(";anchored"))) {
		targets = line_up(cscf, HOST_COUNT);
		targets.in_parallel = !world.setup.redirects && routing_is_transfer(cscf, request);
	} else if (!next.size && from != HOST_PARTY) {
		add(&targets, HOST_PARTY, NO_SPAN);
	} else if (host_of(next) < HOST_ECSCF) {
		targets = line_up(cscf, host_of(next));
	}
	return targets;
}

struct targets routing_come_round(enum host cscf, const struct targets *last, unsigned refusers)
{
	struct targets all = line_up(cscf, HOST_COUNT), targets = { .named = last->named };
	for (size_t i = 0; i < all.count; i++)
		if (!(refusers & 1U << all.items[i].host))
			add(&targets, all.items[i].host, NO_SPAN);
	return targets;
}

struct targets routing_follow(const struct sip_message *redirect)
{
	struct sip_values contacts = { .message = redirect, .kind = SIP_CONTACT };
	struct targets targets = { .are_redirected = true };
	unsigned listed = 0;
	for (struct span contact; (contact = sip_next_value(&contacts)).size;) {
		enum host host = host_of(contact);
		if (host >= HOST_ECSCF || listed & 1U << host)
			return (struct targets){ 0 };
		listed |= 1U << host;
		add(&targets, host, sip_uri_of(contact));
	}
	return targets;
}

static void put_routes(struct text *text, enum host cscf, const struct sip_message *request,
                       const struct target *target)
{
	if (!wire_is_initial(request)) {
		struct sip_values routes = { .message = request, .kind = SIP_ROUTE };
		sip_next_value(&routes);
		for (struct span route; (route = sip_next_value(&routes)).size;)
			PUT(text, "Route: ", route, "\r\n");
		return;
	}
	PUT(text, "Record-Route: <sip:", host_name(cscf), ";lr>\r\n");
	if (target->host == HOST_PARTY)
		return;
	if (!target->contact.size)
		PUT(text, "Route: <sip:", host_name(target->host), ";lr>\r\n");
	else if (world.setup.redirects_by_route)
		PUT(text, "Route: <", target->contact, ">\r\n");
	if (cscf == HOST_ECSCF)
		PUT(text, "Route: <sip:", host_name(cscf), ";lr;anchored>\r\n");
}

struct span routing_forwarded(enum host cscf, const struct sip_message *request, const struct target *target,
                              struct span branch)
{
	struct text text = { .arena = &world.arena };
	text_reserve(&text, request->text.size + 256);
	struct span uri =
		target->contact.size && !world.setup.redirects_by_route ? target->contact : request->uri;
	PUT(&text, request->method_name, " ", uri, " SIP/2.0\r\nVia: SIP/2.0/UDP ", host_name(cscf),
	    ";branch=", branch, "\r\n");
	put_routes(&text, cscf, request, target);
	for (size_t i = 0; i < request->header_count; i++)
		if (request->headers[i].kind != SIP_ROUTE)
			text_add(&text, request->headers[i].line);
	PUT(&text, "\r\n", request->body);
	return text_span(&text);
}
