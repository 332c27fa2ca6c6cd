/* Stretches that the scenarios of several nodes with a store share. */
#pragma once

#include "lab.h"

#define LEASE SECONDS(2)
#define HEARTBEAT 500

void start_cluster(size_t count);
/* And an answered call at node a, all of which is written. */
void call_in_cluster(size_t count);

double sessions_at(const struct node *node);
/* The parties' proxies fail over. */
void all_turn_to(struct node *node);

/* Node a dies, and a request of the handset brings the call to node b. */
void node_b_takes_over(void);
/* From the start of three nodes, to the PSAP's 200 that node a never gets. */
void psap_accepts_a_dead_nodes_transfer(void);
