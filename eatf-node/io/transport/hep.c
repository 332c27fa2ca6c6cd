#include "transport/hep.h"

#include <netinet/in.h>

enum chunk_type {
	CHUNK_FAMILY = 1,
	CHUNK_PROTOCOL,
	CHUNK_IPV4_SOURCE,
	CHUNK_IPV4_DESTINATION,
	CHUNK_IPV6_SOURCE,
	CHUNK_IPV6_DESTINATION,
	CHUNK_SOURCE_PORT,
	CHUNK_DESTINATION_PORT,
	CHUNK_SECONDS,
	CHUNK_MICROSECONDS,
	CHUNK_PAYLOAD_TYPE,
	CHUNK_AGENT,
	CHUNK_PASSWORD = 14,
	CHUNK_PAYLOAD,
	CHUNK_CORRELATION = 17,
};

enum {
	HEP_IPV4 = 2,
	HEP_IPV6 = 10,
	HEP_SIP = 1,
	HEADER_SIZE = 6, /* of the packet, and of each chunk */
	DATAGRAM_MOST = 65507,
	LABEL_MOST = 1024
};

static void put_number(struct text *text, uint32_t number, size_t size)
{
	uint32_t big_endian = htonl(number);
	text_add(text, (struct span){ (const char *)&big_endian + sizeof big_endian - size, size });
}

static void put_header(struct text *text, enum chunk_type type, size_t size)
{
	put_number(text, 0, 2); /* the vendor of generic chunks */
	put_number(text, type, 2);
	put_number(text, HEADER_SIZE + size, 2);
}

static void put_number_chunk(struct text *text, enum chunk_type type, uint32_t number, size_t size)
{
	put_header(text, type, size);
	put_number(text, number, size);
}

static void put_chunk(struct text *text, enum chunk_type type, struct span bytes)
{
	if (!bytes.size)
		return;
	put_header(text, type, bytes.size);
	text_add(text, bytes);
}

struct span hep_encode(struct arena *arena, const struct hep_capture *capture)
{
	bool is_ipv6 = capture->source.family == FAMILY_IPV6;
	size_t ip_size = is_ipv6 ? 16 : 4;
	struct text chunks = { .arena = arena };
	put_number_chunk(&chunks, CHUNK_FAMILY, is_ipv6 ? HEP_IPV6 : HEP_IPV4, 1);
	put_number_chunk(&chunks, CHUNK_PROTOCOL, capture->transport == SIP_UDP ? IPPROTO_UDP : IPPROTO_TCP,
	                 1);
	put_chunk(&chunks, is_ipv6 ? CHUNK_IPV6_SOURCE : CHUNK_IPV4_SOURCE,
	          (struct span){ (const char *)capture->source.ip, ip_size });
	put_chunk(&chunks, is_ipv6 ? CHUNK_IPV6_DESTINATION : CHUNK_IPV4_DESTINATION,
	          (struct span){ (const char *)capture->destination.ip, ip_size });
	put_number_chunk(&chunks, CHUNK_SOURCE_PORT, capture->source.port, 2);
	put_number_chunk(&chunks, CHUNK_DESTINATION_PORT, capture->destination.port, 2);
	put_number_chunk(&chunks, CHUNK_SECONDS, capture->time.tv_sec, 4);
	put_number_chunk(&chunks, CHUNK_MICROSECONDS, capture->time.tv_usec, 4);
	put_number_chunk(&chunks, CHUNK_PAYLOAD_TYPE, HEP_SIP, 1);
	put_number_chunk(&chunks, CHUNK_AGENT, capture->agent, 4);
	put_chunk(&chunks, CHUNK_PASSWORD, span_head(capture->password, LABEL_MOST));
	put_chunk(&chunks, CHUNK_CORRELATION, span_head(capture->correlation, LABEL_MOST));
	put_chunk(&chunks, CHUNK_PAYLOAD,
	          span_head(capture->message, DATAGRAM_MOST - 2 * HEADER_SIZE - chunks.size));

	struct text packet = { .arena = arena };
	PUT(&packet, "HEP3");
	put_number(&packet, HEADER_SIZE + chunks.size, 2);
	text_add(&packet, text_span(&chunks));
	return arena->failed ? NO_SPAN : text_span(&packet);
}
