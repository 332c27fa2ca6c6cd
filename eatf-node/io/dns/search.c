#include "dns/search.h"

#include <stdio.h>
#include <stdlib.h>

enum {
	SERVICES_MOST = 4
};

/* One question. Those of a stage are asked together, and the next stage starts when all are answered. */
struct step {
	struct dns_question question;
	struct search *search;
	size_t index;
	char name[DNS_NAME_SIZE];
	enum sip_transport transport; /* of a service */
	uint16_t port;                /* of a host */
	bool has_lost_family;         /* a host that is known to have lost all its IPv4 or IPv6 addresses */
};

/* In the answers that pass from search to search, its records follow it. */
struct kept_answer {
	enum dns_type type;
	char name[DNS_NAME_SIZE];
	size_t count;
};

struct search {
	struct dns *dns;
	struct search_goal goal;
	struct sip_listeners listeners;
	struct span earlier;
	void (*done)(void *context, const struct search_result *result);
	void *context;

	size_t unanswered;
	void (*next_stage)(struct search *search);
	struct step naptr, services[SERVICES_MOST], hosts[SERVERS_MOST]; /* a host for each server */
	size_t service_count;
	bool has_srv;
	struct search_result result;
};

static void count_answer(struct search *search)
{
	if (!--search->unanswered)
		search->next_stage(search);
}

static void ask(struct search *search, struct step *steps, size_t count, struct dns_question question,
                void (*next_stage)(struct search *search))
{
	search->next_stage = next_stage;
	search->unanswered = count + 1; /* so that answers that come at once do not end the stage early */
	for (size_t i = 0; i < count; i++) {
		steps[i].question = question;
		steps[i].search = search;
		steps[i].index = i;
		dns_ask(search->dns, &steps[i].question, steps[i].name);
	}
	count_answer(search);
}

static struct step *step_of(struct dns_question *question)
{
	return CONTAINER_OF(question, struct step, question);
}

/* What the last search was told to the same question. False if that was no record. */
static bool find_earlier(const struct step *step, struct dns_answer *answer)
{
	struct kept_answer kept;
	for (struct span rest = step->search->earlier; rest.size;) {
		memcpy(&kept, rest.at, sizeof kept);
		struct span records =
			span_head(span_skip(rest, sizeof kept), kept.count * sizeof answer->records[0]);
		if (kept.type == step->question.type && !strcmp(kept.name, step->name)) {
			answer->count = kept.count;
			memcpy(answer->records, records.at, records.size);
			return true;
		}
		rest = span_skip(rest, sizeof kept + records.size);
	}
	return false;
}

static void keep_answer(const struct step *step, const struct dns_answer *answer)
{
	struct buffer *answers = &step->search->result.answers;
	struct kept_answer kept = { .type = step->question.type, .count = answer->count };
	memcpy(kept.name, step->name, sizeof kept.name);
	size_t size = answers->size;
	if (!BUFFER_PUSH(answers, &kept) ||
	    !buffer_add(answers, (struct span){ (const char *)answer->records,
	                                        kept.count * sizeof answer->records[0] }))
		answers->size = size;
}

/* The answer to go by: the one that came or, if that is a failure, the earlier one. */
static struct dns_answer accept_answer(const struct step *step, const struct dns_answer *fresh)
{
	struct search_result *result = &step->search->result;
	struct dns_answer answer = *fresh;
	result->has_failures |= fresh->has_failed;
	if (fresh->has_failed)
		result->is_stale |= find_earlier(step, &answer);
	if (answer.count)
		keep_answer(step, &answer);
	if (answer.count && answer.seconds_to_live < result->seconds_to_live)
		result->seconds_to_live = answer.seconds_to_live;
	return answer;
}

static bool may_use(const struct search *search, enum sip_transport transport)
{
	if (search->goal.transport != SIP_ANY_TRANSPORT)
		return transport == search->goal.transport;
	return sip_listener_for(search->listeners, transport, FAMILY_NONE)->transport == transport;
}

static void finish(struct search *search)
{
	struct servers *servers = &search->result.servers;
	size_t kept = 0;
	for (size_t i = 0; i < servers->count; i++)
		if (servers->items[i].address_count)
			servers->items[kept++] = servers->items[i];
	servers->count = kept;
	search->done(search->context, &search->result);
	free(search);
}

static void take_addresses(struct step *host, const struct dns_answer *fresh)
{
	struct dns_answer answer = accept_answer(host, fresh);
	struct server *server = &host->search->result.servers.items[host->index];
	for (size_t i = 0; i < answer.count && i < SERVER_ADDRESSES_MOST; i++) {
		server->addresses[i] = answer.records[i].address;
		server->addresses[i].port = host->port;
		server->address_count++;
	}
	count_answer(host->search);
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
	struct step *host = step_of(question);
	*question = (struct dns_question){ DNS_ADDRESSES, on_addresses };
	if (answer->has_failed) {
		take_addresses(host, answer);
		return;
	}
	host->has_lost_family = true;
	dns_ask(host->search->dns, question, host->name);
}

/*
 * A SERVFAIL for A beside an answer for AAAA looks like a host without IPv4. So a family that was there
 * before and is missing now is asked for by itself.
 */
static void on_addresses(struct dns_question *question, const struct dns_answer *answer)
{
	struct step *host = step_of(question);
	struct dns_answer earlier;
	if (!answer->has_failed && !host->has_lost_family && find_earlier(host, &earlier)) {
		for (enum family family = FAMILY_IPV4; family <= FAMILY_IPV6; family++) {
			if (has_family(&earlier, family) && !has_family(answer, family)) {
				*question = (struct dns_question){ family == FAMILY_IPV4 ? DNS_A : DNS_AAAA,
					                           on_missing_family };
				dns_ask(host->search->dns, question, host->name);
				return;
			}
		}
	}
	take_addresses(host, answer);
}

/* With no room left, it takes the place of the last in rank, if it ranks before that. */
static void add_server(struct search *search, struct server server, const char *name, uint16_t port)
{
	struct servers *servers = &search->result.servers;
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
	search->hosts[at].port = port;
	snprintf(search->hosts[at].name, DNS_NAME_SIZE, "%s", name);
}

static void ask_for_addresses(struct search *search)
{
	if (!search->has_srv) {
		enum sip_transport transport =
			search->service_count ? search->services[0].transport : SIP_UDP;
		while (transport < SIP_TLS && !may_use(search, transport))
			transport++;
		uint16_t port = search->goal.port ? search->goal.port : sip_default_port(transport);
		add_server(search, (struct server){ .transport = transport }, search->goal.host, port);
	}
	ask(search, search->hosts, search->result.servers.count,
	    (struct dns_question){ DNS_ADDRESSES, on_addresses }, finish);
}

static void on_srv(struct dns_question *question, const struct dns_answer *fresh)
{
	struct step *service = step_of(question);
	struct dns_answer answer = accept_answer(service, fresh);
	for (size_t i = 0; i < answer.count; i++) {
		const struct dns_record *srv = &answer.records[i];
		struct server server = { .rank = service->index << 16 | srv->rank,
			                 .weight = srv->weight,
			                 .transport = service->transport };
		/* A target of "." says that there is no such service (RFC 2782). */
		if (srv->name[0] && strcmp(srv->name, ".") != 0 && srv->port)
			add_server(service->search, server, srv->name, srv->port);
		service->search->has_srv = true;
	}
	count_answer(service->search);
}

static void add_service(struct search *search, enum sip_transport transport, const char *prefix,
                        const char *name)
{
	if (search->service_count == SERVICES_MOST || !may_use(search, transport))
		return;
	struct step *service = &search->services[search->service_count];
	service->transport = transport;
	if (snprintf(service->name, DNS_NAME_SIZE, "%s%s", prefix, name) < DNS_NAME_SIZE)
		search->service_count++;
}

static void ask_for_services(struct search *search)
{
	if (!search->service_count) {
		add_service(search, SIP_UDP, "_sip._udp.", search->goal.host);
		add_service(search, SIP_TCP, "_sip._tcp.", search->goal.host);
		add_service(search, SIP_TLS, "_sips._tcp.", search->goal.host);
	}
	ask(search, search->services, search->service_count, (struct dns_question){ DNS_SRV, on_srv },
	    ask_for_addresses);
}

static void on_naptr(struct dns_question *question, const struct dns_answer *fresh)
{
	struct search *search = step_of(question)->search;
	struct dns_answer answer = accept_answer(step_of(question), fresh);
	for (size_t i = 0; i < answer.count; i++)
		add_service(search, answer.records[i].transport, "", answer.records[i].name);
	count_answer(search);
}

bool search_for_name(struct dns *dns, const struct search_goal *goal, struct sip_listeners listeners,
                     struct span earlier, void (*done)(void *context, const struct search_result *result),
                     void *context)
{
	struct search *search = calloc(1, sizeof *search);
	if (!search)
		return false;
	search->dns = dns;
	search->goal = *goal;
	search->listeners = listeners;
	search->earlier = earlier;
	search->done = done;
	search->context = context;
	search->result.seconds_to_live = UINT32_MAX;
	memcpy(search->naptr.name, goal->host, DNS_NAME_SIZE);

	if (goal->port)
		ask_for_addresses(search);
	else if (goal->transport != SIP_ANY_TRANSPORT)
		ask_for_services(search);
	else
		ask(search, &search->naptr, 1, (struct dns_question){ DNS_NAPTR, on_naptr },
		    ask_for_services);
	return true;
}
