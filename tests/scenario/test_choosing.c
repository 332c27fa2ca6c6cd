/* Rule T3 across nodes, when the store does not tell the whole story. */
#include "lab/cluster.h"

#define OTHER_NUMBER "<tel:+12375552222>"

static struct party *call_at(struct node *node, const char *name, const char *identity)
{
	struct party *caller = new_caller(name);
	caller->node = caller->callee->node = node;
	if (identity)
		caller->identity = identity;
	answered_call_of(caller);
	after(COMMIT_WAIT);
	return caller;
}

static void forwarding_cluster(bool with_store)
{
	settings.redirects = false;
	settings.forwards = true;
	settings.has_store = with_store;
	start_nodes(3);
	after(SECONDS(2));
}

/* The transfer goes to that node, and moves the handset's call. */
static void moves_through(struct node *node, uint64_t patience)
{
	msc->node = node;
	invites(msc);
	awaits(psap, "INVITE", patience)->is_read = false;
	accepts_transfer(psap, msc);
}

static void is_redirected_to_node_a(struct node *node)
{
	msc->node = node;
	invites(msc);
	const char *contacts = header(receives(msc, "305 INVITE"), "Contact");
	check(strstr(next_value(&contacts), format("%s;user=phone;lr;eatf=owner", node_a->address)));
}

SCENARIO(t3_a_redial_goes_before_the_call_of_a_node_that_has_just_died)
{
	start_cluster(3);
	call_at(node_b, "first call", NULL);
	answered_call();
	node_dies(node_b);
	moves_through(node_a, PROBE_TIMEOUT);
}

SCENARIO(t3_a_redial_goes_before_a_record_whose_call_has_ended)
{
	start_cluster(3);
	struct party *first = call_at(node_b, "first call", NULL);
	store_cuts_off(node_b);
	hangs_up(first, first->callee);
	answered_call();
	moves_through(node_a, 0);
	store_comes_back();
}

SCENARIO(t3_a_redial_that_the_store_lacks_goes_before_a_dead_nodes_call)
{
	start_cluster(3);
	call_at(node_b, "first call", NULL);
	node_dies(node_b);
	store_cuts_off(node_a);
	answered_call();
	msc->node = node_c;
	invites(msc);
	check(strstr(header(awaits(msc, "305 INVITE", PROBE_TIMEOUT), "Contact"),
	             format("%s;user=phone;lr;eatf=owner", node_a->address)));
	store_comes_back();
}

SCENARIO(t3_without_the_store_a_clones_call_is_not_taken)
{
	call_in_cluster(3);
	call_at(node_b, "clone", OTHER_NUMBER);
	store_goes_away();
	is_redirected_to_node_a(node_b);
	store_comes_back();
}

SCENARIO(t3_a_call_with_another_number_is_the_last_resort)
{
	call_in_cluster(3);
	store_goes_away();
	msc->identity = OTHER_NUMBER;
	moves_through(node_a, 0);
	store_comes_back();
}

SCENARIO_SEEDED(t3_the_number_finds_its_call_among_many_clones, 2)
{
	start_cluster(2);
	for (int i = 0; i < 3 * STORE_ITEMS_MOST / 2; i++) {
		if (i == (seed ? STORE_ITEMS_MOST * 5 / 4 : 0))
			answered_call();
		call_at(node_a, format("clone %d", i), format("<tel:+1237556%04d>", i));
	}
	is_redirected_to_node_a(node_b);
}

static const bool with_store[] = { true, false };

SCENARIO_EACH(c6_with_forward_the_asked_node_passes_the_transfer_on, with_store)
{
	forwarding_cluster(row);
	answered_call();
	moves_through(node_b, 0);
	check(metric(node_b, "eatf_redirects_total", NULL) == 0);
}

SCENARIO(c6_with_forward_a_call_is_found_while_the_store_is_away)
{
	forwarding_cluster(true);
	answered_call();
	store_goes_away();
	moves_through(node_c, 0);
	store_comes_back();
}

SCENARIO(c6_with_forward_a_dead_owner_is_replaced)
{
	forwarding_cluster(true);
	answered_call();
	after(COMMIT_WAIT);
	node_dies(node_a);
	all_turn_to(node_b);
	moves_through(node_b, PROBE_TIMEOUT);
}

SCENARIO(c6_with_forward_an_unknown_handset_gets_480_at_once)
{
	forwarding_cluster(true);
	invites(msc);
	check_refusal(msc, "480 INVITE", "No call");
}

SCENARIO(c6_a_480_for_want_of_the_store_says_so)
{
	forwarding_cluster(true);
	store_goes_away();
	invites(msc);
	check(strstr(header(awaits(msc, "480 INVITE", STORE_WAIT), "Warning"), "Redis"));
	store_comes_back();
}
