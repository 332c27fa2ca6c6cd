/* Single DNS questions, through c-ares on the node's loop. */
#pragma once

#include "dns/dns_answer.h"
#include "dns/dns_config.h"
#include "sockets/error.h"
#include "sockets/reactor.h"

struct dns;

/* Part of whatever asks. */
struct dns_question {
	enum dns_type type;
	/* Called once, and maybe before dns_ask() returns. */
	void (*answered)(struct dns_question *question, const struct dns_answer *answer);
};

/* NULL on failure. */
struct dns *dns_open(struct reactor *reactor, const struct dns_config *config, struct io_error *error);
/* Each open question fails. */
void dns_close(struct dns *dns);

/* Addresses also come from /etc/hosts, and by the search list of /etc/resolv.conf. */
void dns_ask(struct dns *dns, struct dns_question *question, const char *name);
