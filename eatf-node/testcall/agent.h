/* sofia-sip's transaction layer, on one UDP and TCP port that all three parties share. */
#pragma once

#include "common/address.h"

#define NTA_LEG_MAGIC_T void
#define NTA_OUTGOING_MAGIC_T void
#define NTA_INCOMING_MAGIC_T void
#include <sofia-sip/nta.h>

struct agent {
	su_home_t home[1];
	su_root_t *root;
	nta_agent_t *nta;
	struct address address;
};

/* The URI of "HOST", "HOST:PORT" or a SIP URI, any of them with parameters. NULL if it is none of those. */
url_t *agent_uri_of(su_home_t *home, const char *text);

/* "IP" or "IP:PORT". */
bool agent_parse_local(const char *text, struct address *address);

/* Listens on `local`, or with NULL on the address that leads to `peer`. Gives NULL, or why it cannot. */
const char *agent_open(struct agent *agent, const char *local, const char *peer);
void agent_close(struct agent *agent);

/* Where to send what is meant for `uri`. */
const url_t *agent_next_hop(struct agent *agent, const url_t *uri);

/* On a clock that never goes back. */
double agent_milliseconds(void);
