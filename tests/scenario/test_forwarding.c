/* Messages that reach a node other than the owner (rule C9). The call is anchored at node a. */
#include "lab/cluster.h"

static void forwarded_transfer(void)
{
	call_in_cluster(2);
	msc->node = node_b;
	invites(msc, .uri = format("sip:" E_STN_SR "@%s;eatf=peer", node_b->address), .route = "");
	check(receives(psap, "INVITE")->node == node_a);
}

SCENARIO(c9_the_answer_goes_past_a_dead_forwarder)
{
	forwarded_transfer();
	node_dies(node_b);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	check(awaits(msc, "200 INVITE", PROBE_TIMEOUT)->node == node_a);
}

static void (*const departures[])(struct node *node) = { node_dies, node_restarts };

SCENARIO_EACH(c9_a_failure_goes_past_a_forwarder_that_dies_after_its_ack, departures)
{
	forwarded_transfer();
	answers(psap, "INVITE", 488);
	const struct message *failure = receives(msc, "488 INVITE");
	row(node_b);
	after(2 * T1 + 2 * PROBE_TIMEOUT);
	check(failure->copies == 1);
}

SCENARIO(c9_a_forwarded_ack_stops_an_inherited_failure)
{
	call_in_cluster(2);
	sends(handset, "INVITE");
	receives(psap, "INVITE");
	node_freezes(node_a);
	answers(psap, "INVITE", 200);
	psap->node = node_b;
	handset->is_silent = true;
	awaits(psap, "ACK", LEASE + HEARTBEAT + PROBE_TIMEOUT);
	receives(psap, "INVITE");
	node_thaws(node_a);
	after(2 * HEARTBEAT);
	answers(psap, "INVITE", 488);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");

	struct message *failure = receives(handset, "488 INVITE");
	party_acks_failure(failure);
	after(SECONDS(5));
	check(failure->node == node_b && failure->receipt->node == node_a && !failure->copies);
}

SCENARIO(c9_a_former_owner_passes_a_failure_on_more_than_once)
{
	start_cluster(2);
	placed_call();
	answers(psap, "INVITE", 180);
	receives(handset, "180 INVITE");
	after(HEARTBEAT - 2 * PROBE_TIMEOUT);
	node_freezes(node_a);
	handset->node = node_b;
	sends(handset, "INFO");
	awaits(psap, "INFO", T1);
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
	node_thaws(node_a);
	after(2 * PROBE_TIMEOUT); /* and not for T1, or node b would place the call again (rule W4) */
	check(sessions_at(node_a) == 0);

	answers(psap, "INVITE", 486);
	awaits(handset, "486 INVITE", T1);
	after(8 * T1);
	unsigned passed_on = 0;
	EACH_MESSAGE(each)
		if (each->status == 486 && !each->party)
			passed_on += 1 + each->copies;
	check(passed_on > 1);
}

static const bool is_cancelled_first[] = { false, true };

SCENARIO_EACH(c9_a_forwarded_ack_of_a_failure_does_not_stop_a_2xx, is_cancelled_first)
{
	call_in_cluster(2);
	invites(msc);
	receives(psap, "INVITE");
	node_freezes(node_a);
	struct message *cancel = row ? cancels(msc) : NULL;
	answers(psap, "INVITE", 200);
	all_turn_to(node_b);
	awaits(psap, "ACK", LEASE + HEARTBEAT + PROBE_TIMEOUT);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	struct message *ok = receives(msc, "200 INVITE");
	node_thaws(node_a);
	if (cancel)
		repeats(cancel);
	after(2 * HEARTBEAT);

	unsigned copies = ok->copies;
	party_acks_failure(ok); /* as a proxy does for a failure on another branch */
	after(8 * T1);
	check(ok->copies > copies);
	acks(msc, .to = ok);
}

SCENARIO(t8_a_copy_that_another_node_forwards_takes_the_place_of_the_first)
{
	call_in_cluster(2);
	struct message *first = invites(msc);
	receives(psap, "INVITE")->is_read = false;
	msc->node = node_b;
	struct message *second = sends_text(
		msc, replaced(replaced(first->text.at, first->branch, "z9hG4bK-second"), first->uri,
	                      format("sip:" E_STN_SR "@%s;eatf=peer", node_b->address)));
	all_oblige(T1);
	check(second->response && second->response->status == 200);
}

SCENARIO(c9_a_forwarded_request_outlives_the_owner)
{
	call_in_cluster(2);
	all_turn_to(node_b);
	sends(handset, "INFO");
	check(receives(psap, "INFO")->node == node_a);
	node_dies(node_a);
	check(awaits(psap, "INFO", 2 * PROBE_TIMEOUT)->node == node_b);
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
}
