/* What a name server said, as plain data. Nothing here does I/O. */
#pragma once

#include "common/address.h"
#include "sip/hop.h"

enum {
	DNS_NAME_SIZE = 256,
	DNS_RECORDS_MOST = 16
};

enum dns_type {
	DNS_ADDRESSES, /* A and AAAA. If only one of the two fails, c-ares may not say so. */
	DNS_A = 1,
	DNS_AAAA = 28,
	DNS_SRV = 33,
	DNS_NAPTR = 35,
};

struct dns_record {
	uint32_t rank;                /* the lowest is tried first */
	char name[DNS_NAME_SIZE];     /* NAPTR and SRV: what to ask for next */
	enum sip_transport transport; /* NAPTR */
	uint16_t weight, port;        /* SRV */
	struct address address;
};

/* Holds the records of the lowest ranks, in order. NAPTR records that are not for SIP are left out. */
struct dns_answer {
	bool has_failed; /* no server answered, so it is not known that there are no records */
	uint32_t seconds_to_live;
	size_t count;
	struct dns_record records[DNS_RECORDS_MOST];
};

struct ares_addrinfo;

/* `status` is that of c-ares. */
void dns_read_packet(struct dns_answer *answer, enum dns_type type, int status, const uint8_t *packet,
                     int size);
void dns_read_addresses(struct dns_answer *answer, int status, const struct ares_addrinfo *found);
