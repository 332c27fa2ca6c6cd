#include "dns/resolution.h"

#include <stdio.h>
#include <stdlib.h>

enum {
	SERVICES_MOST = 4
};

/* One question. Those of a stage are asked together, and the next stage starts when all are answered. */
struct query {
	struct dns_question question;
	struct resolution *resolution;
	size_t index;
	char name[DNS_NAME_SIZE];
	enum sip_transport transport; /* of a service */
	uint16_t port;                /* of a host */
	bool has_lost_family;         /* a host that is known to have lost all its IPv4 or IPv6 addresses */
};

/* In the answers that pass from resolution to resolution, its records follow it. */
struct kept_answer {
	enum dns_type type;
	char name[DNS_NAME_SIZE];
	size_t count;
};

struct resolution {
	struct dns *dns;
	struct resolution_key key;
	struct sip_listeners listeners;
	struct span earlier;
	void (*done)(void *context, const struct resolution_result *result);
	void *context;

	size_t unanswered;
	void (*next_stage)(struct resolution *resolution);
	struct query naptr, services[SERVICES_MOST], hosts[SERVERS_MOST]; /* a host for each server */
	size_t service_count;
	bool has_srv;
	struct resolution_result result;
};

static void count_answer(struct resolution *resolution)
{
	if (!--resolution->unanswered)
		resolution->next_stage(resolution);
}

static void ask(struct resolution *resolution, struct query *queries, size_t count,
                struct dns_question question, void (*next_stage)(struct resolution *resolution))
{
	resolution->next_stage = next_stage;
	resolution->unanswered = count + 1; /* so that answers that come at once do not end the stage early */
	for (size_t i = 0; i < count; i++) {
		queries[i].question = question;
		queries[i].resolution = resolution;
		queries[i].index = i;
		dns_ask(resolution->dns, &queries[i].question, queries[i].name);
	}
	count_answer(resolution);
}

static struct query *query_of(struct dns_question *question)
{
	return CONTAINER_OF(question, struct query, question);
}

/* What the last resolution was told to the same question. False if that was no record. */
static bool find_earlier(const struct query *query, struct dns_answer *answer)
{
	struct kept_answer kept;
	for (struct span rest = query->resolution->earlier; rest.size;) {
		memcpy(&kept, rest.at, sizeof kept);
		struct span records =
			span_head(span_skip(rest, sizeof kept), kept.count * sizeof answer->records[0]);
		if (kept.type == query->question.type && !strcmp(kept.name, query->name)) {
			answer->count = kept.count;
			memcpy(answer->records, records.at, records.size);
			return true;
		}
		rest = span_skip(rest, sizeof kept + records.size);
	}
	return false;
}

static void keep_answer(const struct query *query, const struct dns_answer *answer)
{
	struct buffer *answers = &query->resolution->result.answers;
	struct kept_answer kept = { .type = query->question.type, .count = answer->count };
	memcpy(kept.name, query->name, sizeof kept.name);
	size_t size = answers->size;
	if (!BUFFER_PUSH(answers, &kept) ||
	    !buffer_add(answers, (struct span){ (const char *)answer->records,
	                                        kept.count * sizeof answer->records[0] }))
		answers->size = size;
}

/* The answer to go by: the one that came or, if that is a failure, the earlier one. */
static struct dns_answer accept_answer(const struct query *query, const struct dns_answer *fresh)
{
	struct resolution_result *result = &query->resolution->result;
	struct dns_answer answer = *fresh;
	result->has_failures |= fresh->has_failed;
	if (fresh->has_failed)
		result->is_stale |= find_earlier(query, &answer);
	if (answer.count)
		keep_answer(query, &answer);
	if (answer.count && answer.seconds_to_live < result->seconds_to_live)
		result->seconds_to_live = answer.seconds_to_live;
	return answer;
}

static bool may_use(const struct resolution *resolution, enum sip_transport transport)
{
	if (resolution->key.transport != SIP_ANY_TRANSPORT)
		return transport == resolution->key.transport;
	return sip_listener_for(resolution->listeners, transport, FAMILY_NONE)->transport == transport;
}

static void finish(struct resolution *resolution)
{
	struct servers *servers = &resolution->result.servers;
	size_t kept = 0;
	for (size_t i = 0; i < servers->count; i++)
		if (servers->items[i].address_count)
			servers->items[kept++] = servers->items[i];
	servers->count = kept;
	resolution->done(resolution->context, &resolution->result);
	free(resolution);
}

static void take_addresses(struct query *host, const struct dns_answer *fresh)
{
	struct dns_answer answer = accept_answer(host, fresh);
	struct server *server = &host->resolution->result.servers.items[host->index];
	for (size_t i = 0; i < answer.count && i < SERVER_ADDRESSES_MOST; i++) {
		server->addresses[i] = answer.records[i].address;
		server->addresses[i].port = host->port;
		server->address_count++;
	}
	count_answer(host->resolution);
}

static bool has_family(const struct dns_answer *answer, enum family family)
{
	for (size_t i = 0; i < answer->count; i++)
		if (answer->records[i].address.family == family)
			return true;
	return false;
}

static void on_addresses(struct dns_question *question, const struct dns_answer *answer);

static void on_missing_family(struct dns_question *question, const struct dns_answer *answer)
{
	struct query *host = query_of(question);
	*question = (struct dns_question){ DNS_ADDRESSES, on_addresses };
	if (answer->has_failed) {
		take_addresses(host, answer);
		return;
	}
	host->has_lost_family = true;
	dns_ask(host->resolution->dns, question, host->name);
}

/*
 * A SERVFAIL for A beside an answer for AAAA looks like a host without IPv4. So a family that was there
 * before and is missing now is asked for by itself.
 */
static void on_addresses(struct dns_question *question, const struct dns_answer *answer)
{
	struct query *host = query_of(question);
	struct dns_answer earlier;
	if (!answer->has_failed && !host->has_lost_family && find_earlier(host, &earlier)) {
		for (enum family family = FAMILY_IPV4; family <= FAMILY_IPV6; family++) {
			if (has_family(&earlier, family) && !has_family(answer, family)) {
				*question = (struct dns_question){ family == FAMILY_IPV4 ? DNS_A : DNS_AAAA,
					                           on_missing_family };
				dns_ask(host->resolution->dns, question, host->name);
				return;
			}
		}
	}
	take_addresses(host, answer);
}

/* With no room left, it takes the place of the last in rank, if it ranks before that. */
static void add_server(struct resolution *resolution, struct server server, const char *name, uint16_t port)
{
	struct servers *servers = &resolution->result.servers;
	size_t at = servers->count;
	if (at < SERVERS_MOST) {
		servers->count++;
	} else {
		at = 0;
		for (size_t i = 1; i < SERVERS_MOST; i++)
			at = servers->items[i].rank > servers->items[at].rank ? i : at;
		if (servers->items[at].rank <= server.rank)
			return;
	}
	servers->items[at] = server;
	resolution->hosts[at].port = port;
	snprintf(resolution->hosts[at].name, DNS_NAME_SIZE, "%s", name);
}

static void ask_for_addresses(struct resolution *resolution)
{
	if (!resolution->has_srv) {
		enum sip_transport transport =
			resolution->service_count ? resolution->services[0].transport : SIP_UDP;
		while (transport < SIP_TLS && !may_use(resolution, transport))
			transport++;
		uint16_t port = resolution->key.port ? resolution->key.port : sip_default_port(transport);
		add_server(resolution, (struct server){ .transport = transport }, resolution->key.host, port);
	}
	ask(resolution, resolution->hosts, resolution->result.servers.count,
	    (struct dns_question){ DNS_ADDRESSES, on_addresses }, finish);
}

static void on_srv(struct dns_question *question, const struct dns_answer *fresh)
{
	struct query *service = query_of(question);
	struct dns_answer answer = accept_answer(service, fresh);
	for (size_t i = 0; i < answer.count; i++) {
		const struct dns_record *srv = &answer.records[i];
		struct server server = { .rank = service->index << 16 | srv->rank,
			                 .weight = srv->weight,
			                 .transport = service->transport };
		/* A target of "." says that there is no such service (RFC 2782). */
		if (srv->name[0] && strcmp(srv->name, ".") != 0 && srv->port)
			add_server(service->resolution, server, srv->name, srv->port);
		service->resolution->has_srv = true;
	}
	count_answer(service->resolution);
}

static void add_service(struct resolution *resolution, enum sip_transport transport, const char *prefix,
                        const char *name)
{
	if (resolution->service_count == SERVICES_MOST || !may_use(resolution, transport))
		return;
	struct query *service = &resolution->services[resolution->service_count];
	service->transport = transport;
	if (snprintf(service->name, DNS_NAME_SIZE, "%s%s", prefix, name) < DNS_NAME_SIZE)
		resolution->service_count++;
}

static void ask_for_services(struct resolution *resolution)
{
	if (!resolution->service_count) {
		add_service(resolution, SIP_UDP, "_sip._udp.", resolution->key.host);
		add_service(resolution, SIP_TCP, "_sip._tcp.", resolution->key.host);
		add_service(resolution, SIP_TLS, "_sips._tcp.", resolution->key.host);
	}
	ask(resolution, resolution->services, resolution->service_count,
	    (struct dns_question){ DNS_SRV, on_srv }, ask_for_addresses);
}

static void on_naptr(struct dns_question *question, const struct dns_answer *fresh)
{
	struct resolution *resolution = query_of(question)->resolution;
	struct dns_answer answer = accept_answer(query_of(question), fresh);
	for (size_t i = 0; i < answer.count; i++)
		add_service(resolution, answer.records[i].transport, "", answer.records[i].name);
	count_answer(resolution);
}

bool resolution_start(struct dns *dns, const struct resolution_key *key, struct sip_listeners listeners,
                      struct span earlier,
                      void (*done)(void *context, const struct resolution_result *result), void *context)
{
	struct resolution *resolution = calloc(1, sizeof *resolution);
	if (!resolution)
		return false;
	resolution->dns = dns;
	resolution->key = *key;
	resolution->listeners = listeners;
	resolution->earlier = earlier;
	resolution->done = done;
	resolution->context = context;
	resolution->result.seconds_to_live = UINT32_MAX;
	memcpy(resolution->naptr.name, key->host, DNS_NAME_SIZE);

	if (key->port)
		ask_for_addresses(resolution);
	else if (key->transport != SIP_ANY_TRANSPORT)
		ask_for_services(resolution);
	else
		ask(resolution, &resolution->naptr, 1, (struct dns_question){ DNS_NAPTR, on_naptr },
		    ask_for_services);
	return true;
}
