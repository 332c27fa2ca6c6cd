#include "cluster.h"

void start_cluster(size_t count)
{
	settings.has_store = true;
	start_nodes(count);
	after(SECONDS(2)); /* for the nodes to learn of each other */
}

void call_in_cluster(size_t count)
{
	start_cluster(count);
	answered_call();
	after(COMMIT_WAIT);
}

double sessions_at(const struct node *node)
{
	return metric(node, "eatf_sessions", NULL);
}

void all_turn_to(struct node *node)
{
	handset->node = psap->node = msc->node = node;
}

void node_b_takes_over(void)
{
	node_dies(node_a);
	all_turn_to(node_b);
	sends(handset, "INFO");
	awaits(psap, "INFO", SECONDS(1));
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
}

void psap_accepts_a_dead_nodes_transfer(void)
{
	start_cluster(3);
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	node_dies(node_a);
	answers(psap, "INVITE", 200);
	all_turn_to(node_b);
}
