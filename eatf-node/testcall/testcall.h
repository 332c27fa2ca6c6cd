/* Proves on a live cluster that calls can be transferred, by playing handset, PSAP and MSC server. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

struct testcall_node {
	const char *name;
	const char *address; /* HOST:PORT for SIP, with ";transport=tcp" after it if it has no UDP */
};

struct testcall_options {
	const struct testcall_node *nodes; /* those that take new calls */
	size_t node_count;
	const char
		*icscf; /* HOST[:PORT] or a SIP URI. NULL to send transfers only to the nodes themselves. */
	const char *local;    /* IP[:PORT] to send from. NULL for the address that leads to the first node. */
	const char *e_stn_sr; /* "+" and digits */
	bool expects_forking; /* the nodes have `redirect = off`, so only a call's own node takes its transfer
	                       */
	unsigned timeout;     /* seconds, for one step */
	bool wants_json;
};

/* NULL, or what is wrong with the addresses or the number, in constant words. */
const char *testcall_check(const struct testcall_options *options);

/* Anchors a call at each node, transfers it through the next, and prints what happened. True if all passed.
 */
bool testcall_run(const struct testcall_options *options, FILE *out);
