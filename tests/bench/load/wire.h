/* The least SIP that the load needs. It reads only what the servers under test write. */
#pragma once

#include <netinet/in.h>

#include "common/text.h"

enum {
	WIRE_PORT = 15060
};

struct message {
	struct sockaddr_in source;
	unsigned status; /* 0 for a request */
	uint64_t cseq, attempt;
	struct span method, call_id, to, charging, body;
	struct text contacts;
	struct text routes; /* the Record-Route headers as a caller's Route headers */
	struct text echo;   /* the headers that a response repeats, but for To */
};

/* One party's socket. */
struct port {
	int socket;
	const char *host;
	void (*receive)(const struct message *message);
};

/* Lasts until the end of the loop's turn. */
struct text wire_text(void);
void wire_end_turn(void);

bool wire_address(struct span host, struct sockaddr_in *address);
bool port_open(struct port *port, const char *host);
void port_read(const struct port *port);
void port_send(const struct port *port, const struct sockaddr_in *to, struct span data);

/* The number that follows `marker`, or UINT64_MAX. */
uint64_t wire_number_after(struct span span, struct span marker);

/* A response without the headers' end. `tag` is added to a To that has none. */
struct text wire_response(const struct message *request, const char *status, uint64_t tag);
/* Ends the headers, and adds SDP for the party at `host` if there is one. */
void wire_finish(struct text *message, const char *host, uint64_t session, uint64_t version);

/* A copy that outlasts the turn. Keeping an empty span frees it. */
void wire_keep(struct span *kept, struct span data);
