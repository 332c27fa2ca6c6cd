#include "wire.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

enum {
	BATCH = 32,
	DATAGRAM_MOST = 8192,
	BUFFER_SIZE = 4 << 20
};

static struct arena arena;

struct text wire_text(void)
{
	return (struct text){ .arena = &arena };
}

void wire_end_turn(void)
{
	arena_reset(&arena);
}

bool wire_address(struct span host, struct sockaddr_in *address)
{
	char string[INET_ADDRSTRLEN];

	snprintf(string, sizeof string, "%.*s", SPAN_ARGS(host));
	*address = (struct sockaddr_in){ .sin_family = AF_INET, .sin_port = htons(WIRE_PORT) };
	return inet_pton(AF_INET, string, &address->sin_addr) == 1 &&
	       ntohl(address->sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

bool port_open(struct port *port, const char *host)
{
	struct sockaddr_in address;
	int size = BUFFER_SIZE;

	port->host = host;
	port->socket = socket(AF_INET, SOCK_DGRAM, 0);
	return port->socket >= 0 && wire_address(span_of(host), &address) &&
	       !setsockopt(port->socket, SOL_SOCKET, SO_RCVBUF, &size, sizeof size) &&
	       !bind(port->socket, (struct sockaddr *)&address, sizeof address);
}

void port_send(const struct port *port, const struct sockaddr_in *to, struct span data)
{
	sendto(port->socket, data.at, data.size, 0, (const struct sockaddr *)to, sizeof *to);
}

static void take_header(struct message *message, struct span line)
{
	struct span value = line, name = span_cut(&value, ':');
	bool is_echoed = span_equal(name, SPAN("Via")) || span_equal(name, SPAN("From"));

	value = span_trim(value);
	if (span_equal(name, SPAN("To"))) {
		message->to = value;
	} else if (span_equal(name, SPAN("Via")) && message->attempt == UINT64_MAX) {
		message->attempt = wire_number_after(value, SPAN("z9hG4bKinvite"));
	} else if (span_equal(name, SPAN("Contact")) && message->status == 305) {
		PUT(&message->contacts, value);
	} else if (span_equal(name, SPAN("P-Charging-Vector"))) {
		message->charging = value;
	} else if (span_equal(name, SPAN("Call-ID"))) {
		message->call_id = value;
		is_echoed = true;
	} else if (span_equal(name, SPAN("CSeq"))) {
		span_to_number(span_cut_word(&value), UINT32_MAX, &message->cseq);
		message->method = span_trim(value);
		is_echoed = true;
	} else if (span_equal(name, SPAN("Record-Route"))) {
		PUT(&message->routes, "Route: ", value, "\r\n"); /* there is one hop, so no order to mind */
		is_echoed = true;
	}
	if (is_echoed && !message->status)
		PUT(&message->echo, line, "\r\n");
}

static void deliver(const struct port *port, struct span rest, const struct sockaddr_in *source)
{
	struct message message = { .source = *source,
		                   .attempt = UINT64_MAX,
		                   .contacts = wire_text(),
		                   .routes = wire_text(),
		                   .echo = wire_text() };
	struct span line = span_cut_line(&rest);

	if (span_starts(line, SPAN("SIP/2.0 ")))
		message.status = (unsigned)wire_number_after(line, SPAN(" "));
	while ((line = span_cut_line(&rest)).size)
		take_header(&message, line);
	message.body = rest;
	port->receive(&message);
}

void port_read(const struct port *port)
{
	static char data[BATCH][DATAGRAM_MOST];
	struct sockaddr_in sources[BATCH];
	struct iovec parts[BATCH];
	struct mmsghdr datagrams[BATCH];

	for (int i = 0; i < BATCH; i++) {
		parts[i] = (struct iovec){ data[i], DATAGRAM_MOST };
		datagrams[i].msg_hdr = (struct msghdr){ .msg_name = &sources[i],
			                                .msg_namelen = sizeof sources[i],
			                                .msg_iov = &parts[i],
			                                .msg_iovlen = 1 };
	}
	int count = recvmmsg(port->socket, datagrams, BATCH, MSG_DONTWAIT, NULL);
	for (int i = 0; i < count; i++)
		deliver(port, (struct span){ data[i], datagrams[i].msg_len }, &sources[i]);
}

uint64_t wire_number_after(struct span span, struct span marker)
{
	struct span digits = span_digits(span_skip(span, span_find(span, marker) + marker.size));
	uint64_t number;

	return span_to_number(digits, UINT32_MAX, &number) ? number : UINT64_MAX;
}

struct text wire_response(const struct message *request, const char *status, uint64_t tag)
{
	struct text response = wire_text();

	PUT(&response, "SIP/2.0 ", status, "\r\n", text_span(&request->echo), "To: ", request->to);
	if (!span_contains(request->to, SPAN(";tag=")))
		PUT(&response, ";tag=desk", tag);
	PUT(&response, "\r\n");
	return response;
}

/* What a VoLTE handset offers (GSMA IR.92). */
static const char speech[] = "m=audio 40000 RTP/AVP 104 102 105 100\r\n"
			     "b=AS:41\r\nb=RS:512\r\nb=RR:1537\r\n"
			     "a=rtpmap:104 AMR-WB/16000/1\r\n"
			     "a=fmtp:104 mode-change-capability=2;max-red=0\r\n"
			     "a=rtpmap:102 AMR/8000/1\r\n"
			     "a=fmtp:102 mode-change-capability=2;max-red=0\r\n"
			     "a=rtpmap:105 telephone-event/16000\r\na=fmtp:105 0-15\r\n"
			     "a=rtpmap:100 telephone-event/8000\r\na=fmtp:100 0-15\r\n"
			     "a=ptime:20\r\na=maxptime:240\r\na=sendrecv\r\n";

void wire_finish(struct text *message, const char *host, uint64_t session, uint64_t version)
{
	struct text body = wire_text();

	if (host) {
		PUT(&body, "v=0\r\no=- ", session, " ", version, " IN IP4 ", host, "\r\ns=-\r\n");
		PUT(&body, "c=IN IP4 ", host, "\r\nt=0 0\r\n", speech);
		PUT(message, "Content-Type: application/sdp\r\n");
	}
	PUT(message, "Content-Length: ", body.size, "\r\n\r\n", text_span(&body));
}

void wire_keep(struct span *kept, struct span data)
{
	char *copy = data.size ? malloc(data.size) : NULL;

	if (copy)
		memcpy(copy, data.at, data.size);
	free((void *)kept->at);
	*kept = (struct span){ copy, copy ? data.size : 0 };
}
