#include "dns/dns_answer.h"

#include <ares.h>
#include <stdio.h>

#include "sockets/socket.h"

/* RFC 1035, 4.1. */
enum {
	HEADER_SIZE = 12,
	QUESTION_TAIL_SIZE = 4,
	RECORD_TAIL_SIZE = 10
};

static void add(struct dns_answer *answer, const struct dns_record *record)
{
	size_t at = answer->count;
	while (at && answer->records[at - 1].rank > record->rank)
		at--;
	if (at == DNS_RECORDS_MOST)
		return;
	if (answer->count < DNS_RECORDS_MOST)
		answer->count++;
	memmove(&answer->records[at + 1], &answer->records[at], (answer->count - 1 - at) * sizeof *record);
	answer->records[at] = *record;
}

static void add_named(struct dns_answer *answer, struct dns_record record, const char *name)
{
	if (snprintf(record.name, sizeof record.name, "%s", name) < (int)sizeof record.name)
		add(answer, &record);
}

/* RFC 3263, 4.1. */
static enum sip_transport transport_of(const struct ares_naptr_reply *naptr)
{
	static const char *const services[] = {
		[SIP_UDP] = "SIP+D2U", [SIP_TCP] = "SIP+D2T", [SIP_TLS] = "SIPS+D2T"
	};
	if (span_equal_nocase(span_of((const char *)naptr->flags), SPAN("s")))
		for (size_t i = 0; i < COUNT_OF(services); i++)
			if (span_equal_nocase(span_of((const char *)naptr->service), span_of(services[i])))
				return i;
	return SIP_ANY_TRANSPORT;
}

static int read_naptr(struct dns_answer *answer, const uint8_t *packet, int size)
{
	struct ares_naptr_reply *first = NULL;
	int status = ares_parse_naptr_reply(packet, size, &first);
	for (const struct ares_naptr_reply *naptr = first; naptr; naptr = naptr->next) {
		struct dns_record record = { .rank = (uint32_t)naptr->order << 16 | naptr->preference,
			                     .transport = transport_of(naptr) };
		if (record.transport != SIP_ANY_TRANSPORT)
			add_named(answer, record, naptr->replacement);
	}
	ares_free_data(first);
	return status;
}

static int read_srv(struct dns_answer *answer, const uint8_t *packet, int size)
{
	struct ares_srv_reply *first = NULL;
	int status = ares_parse_srv_reply(packet, size, &first);
	for (const struct ares_srv_reply *srv = first; srv; srv = srv->next)
		add_named(answer,
		          (struct dns_record){
				  .rank = srv->priority, .weight = srv->weight, .port = srv->port },
		          srv->host);
	ares_free_data(first);
	return status;
}

static uint32_t number_at(const uint8_t *bytes, size_t size)
{
	uint32_t number = 0;
	for (size_t i = 0; i < size; i++)
		number = number << 8 | bytes[i];
	return number;
}

static void shorten_life(struct dns_answer *answer, int64_t seconds)
{
	if (seconds < answer->seconds_to_live)
		answer->seconds_to_live = seconds > 0 ? seconds : 0;
}

/* The parsers of c-ares leave out the time to live of these types. */
static void read_life(struct dns_answer *answer, const uint8_t *packet, long size)
{
	uint32_t questions = number_at(packet + 4, 2), records = number_at(packet + 6, 2);
	long at = HEADER_SIZE;
	for (uint32_t i = 0; i < questions + records && at < size; i++) {
		char *name;
		long name_size;
		if (ares_expand_name(packet + at, packet, (int)size, &name, &name_size) != ARES_SUCCESS)
			return;
		ares_free_string(name);
		at += name_size;
		if (i < questions) {
			at += QUESTION_TAIL_SIZE;
		} else if (at + RECORD_TAIL_SIZE <= size) {
			shorten_life(answer, (int32_t)number_at(packet + at + 4, 4));
			at += RECORD_TAIL_SIZE + number_at(packet + at + 8, 2);
		}
	}
}

static void begin(struct dns_answer *answer)
{
	answer->count = 0;
	answer->seconds_to_live = UINT32_MAX;
}

static bool is_failure(int status)
{
	return status != ARES_SUCCESS && status != ARES_ENODATA && status != ARES_ENOTFOUND &&
	       status != ARES_EBADNAME;
}

void dns_read_packet(struct dns_answer *answer, enum dns_type type, int status, const uint8_t *packet,
                     int size)
{
	begin(answer);
	if (status == ARES_SUCCESS)
		status =
			type == DNS_NAPTR ? read_naptr(answer, packet, size) : read_srv(answer, packet, size);
	if (answer->count)
		read_life(answer, packet, size);
	answer->has_failed = is_failure(status);
}

void dns_read_addresses(struct dns_answer *answer, int status, const struct ares_addrinfo *found)
{
	begin(answer);
	answer->has_failed = is_failure(status);
	if (!found)
		return;
	for (const struct ares_addrinfo_cname *alias = found->cnames; alias; alias = alias->next)
		shorten_life(answer, alias->ttl);
	for (const struct ares_addrinfo_node *node = found->nodes; node; node = node->ai_next) {
		struct address address = socket_address_read(node->ai_addr);
		add(answer, &(struct dns_record){ .rank = address.family, .address = address });
		shorten_life(answer, node->ai_ttl);
	}
}
