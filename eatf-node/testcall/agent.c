#include "testcall/agent.h"

#include <errno.h>
#include <netdb.h>
#include <sofia-sip/hostdomain.h>
#include <sofia-sip/su_log.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

url_t *agent_uri_of(su_home_t *home, const char *text)
{
	bool has_scheme = span_starts_nocase(span_of(text), SPAN("sip:"));
	url_t *uri = url_format(home, "sip:%s", text + (has_scheme ? strlen("sip:") : 0));
	uint64_t port;
	bool is_sound = uri && uri->url_host && host_is_valid(uri->url_host) && !uri->url_headers &&
	                (!uri->url_port || span_to_number(span_of(uri->url_port), UINT16_MAX, &port));
	return is_sound ? uri : NULL;
}

bool agent_parse_local(const char *text, struct address *address)
{
	return (address_parse(span_of(text), address) || address_parse_ip(span_of(text), address)) &&
	       !address_is_wildcard(address);
}

/* NULL if the system's resolver does not know the host. Else the caller frees it. */
static struct addrinfo *look_up(const url_t *uri, int family)
{
	struct span name = span_of(uri->url_host);
	if (span_starts(name, SPAN("[")))
		name = span_skip(span_head(name, name.size - 1), 1);
	char host[NI_MAXHOST];
	snprintf(host, sizeof(host), "%.*s", SPAN_ARGS(name));
	struct addrinfo hints = { .ai_family = family, .ai_socktype = SOCK_DGRAM }, *found;
	return getaddrinfo(host, url_port(uri), &hints, &found) ? NULL : found;
}

static bool read_ip(const struct sockaddr *socket_address, socklen_t size, struct address *address)
{
	char ip[NI_MAXHOST];
	return !getnameinfo(socket_address, size, ip, sizeof(ip), NULL, 0, NI_NUMERICHOST) &&
	       address_parse_ip(span_of(ip), address);
}

/* Connecting a UDP socket sends nothing, and has the kernel choose the source. */
static bool find_source(const url_t *peer, struct address *address)
{
	struct addrinfo *found = peer ? look_up(peer, AF_UNSPEC) : NULL;
	if (!found)
		return false;
	struct sockaddr_storage own;
	socklen_t size = sizeof(own);
	int probe = socket(found->ai_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	bool is_found = probe >= 0 && !connect(probe, found->ai_addr, found->ai_addrlen) &&
	                !getsockname(probe, (struct sockaddr *)&own, &size) &&
	                read_ip((struct sockaddr *)&own, size, address);
	if (probe >= 0)
		close(probe);
	freeaddrinfo(found);
	return is_found;
}

static const char *host_of(struct agent *agent, const struct address *address)
{
	return su_sprintf(agent->home, address->family == FAMILY_IPV6 ? "[%s]" : "%s",
	                  address_format_ip(address).text);
}

static void discard_log(void *context, const char *format, va_list arguments)
{
	(void)context, (void)format, (void)arguments;
}

const char *agent_open(struct agent *agent, const char *local, const char *peer)
{
	*agent = (struct agent){ 0 };
	su_init();
	su_home_init(agent->home);
	su_log_redirect(su_log_default, discard_log, NULL);
	if (local ? !agent_parse_local(local, &agent->address)
	          : !find_source(agent_uri_of(agent->home, peer), &agent->address))
		return "no address of this host leads to the nodes";

	const char *host = host_of(agent, &agent->address);
	const char *port = agent->address.port ? su_sprintf(agent->home, "%u", agent->address.port) : "*";
	/* This binds UDP and TCP. Given "transport=udp,tcp", sofia-sip reads a list that is out of scope, and
	 * crashes. */
	const char *uri = su_sprintf(agent->home, "sip:%s:%s", host, port);
	agent->root = su_root_create(NULL);
	if (agent->root && uri)
		agent->nta = nta_agent_create(agent->root, URL_STRING_MAKE(uri), NULL, NULL, NTATAG_UA(1),
		                              NTATAG_CLIENT_RPORT(1), TAG_END());
	if (!agent->nta)
		return su_sprintf(agent->home, "cannot listen on %s:%s: %s", host, port, strerror(errno));
	agent->address.port = (uint16_t)strtoul(url_port(nta_agent_contact(agent->nta)->m_url), NULL, 10);
	return NULL;
}

void agent_close(struct agent *agent)
{
	nta_agent_destroy(agent->nta);
	su_root_destroy(agent->root);
	su_home_deinit(agent->home);
	su_deinit();
}

/* sofia-sip's resolver does not read /etc/hosts. It is left the names with no port, which need SRV (RFC
 * 3263). */
const url_t *agent_next_hop(struct agent *agent, const url_t *uri)
{
	struct addrinfo *found =
		uri->url_port && !host_is_ip_address(uri->url_host)
			? look_up(uri, agent->address.family == FAMILY_IPV6 ? AF_INET6 : AF_INET)
			: NULL;
	if (!found)
		return uri;
	struct address address;
	url_t hop = *uri;
	if (read_ip(found->ai_addr, found->ai_addrlen, &address))
		hop.url_host = host_of(agent, &address);
	freeaddrinfo(found);
	return url_hdup(agent->home, &hop);
}

double agent_milliseconds(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}
