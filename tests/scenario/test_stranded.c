/* A call that still rings when its node is lost (rule C13). The call is anchored at node a. */
#include "lab/cluster.h"

static void node_b_places_it_again(void)
{
	awaits(psap, "CANCEL", T1);
	is_released(psap);
	receives(psap, "INVITE");
}

SCENARIO(c13_a_cancel_finds_a_call_that_has_left_the_restarted_node)
{
	start_cluster(3);
	placed_call();
	progresses(psap, handset, 183);
	node_b_takes_over();
	node_b_places_it_again();
	node_restarts(node_a);
	after(SECONDS(2));
	handset->node = node_a;
	cancels(handset);
	receives(handset, "481 CANCEL");
	receives(handset, "487 INVITE");
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 487);
}

SCENARIO(c13_a_cancel_finds_a_call_that_is_between_two_owners)
{
	start_cluster(3);
	placed_call();
	progresses(psap, handset, 183);
	node_b_takes_over();
	node_b_places_it_again();
	node_restarts(node_a);
	after(SECONDS(2));
	node_dies(node_b);
	handset->node = node_a;
	cancels(handset);
	receives(handset, "481 CANCEL");
	after(SECONDS(2));
	node_restarts(node_b);
	awaits(handset, "487 INVITE", SECONDS(4));
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 487);
}

SCENARIO(c13_an_info_that_comes_before_its_dialog_is_sent_again)
{
	start_cluster(3);
	add_tags(handset, PRE_ALERTING_TAG);
	add_tags(msc, PRE_ALERTING_TAG);
	placed_call();
	progresses(psap, handset, 183);
	node_b_takes_over();
	invites(msc);
	is_released(psap);
	receives(psap, "CANCEL");
	receives(psap, "INVITE");
	receives(handset, "480 INVITE");
	answers(psap, "INVITE", 180);
	receives(msc, "180 INVITE");
	receives(msc, "INFO");
	answers(msc, "INFO", 481);
	awaits(msc, "INFO", 300);
	answers(msc, "INFO", 200);
	msc->callee = psap;
	picks_up(msc);
}

SCENARIO(c13_an_invite_that_was_given_up_gets_a_bye_if_it_rings_after_all)
{
	start_cluster(3);
	add_tags(handset, PRE_ALERTING_TAG);
	add_tags(msc, PRE_ALERTING_TAG);
	struct message *first = placed_call();
	struct party *late = fork_of(psap, "late fork");
	node_dies(node_a);
	msc->node = node_b;
	invites(msc);
	awaits(psap, "INVITE", SECONDS(1));
	receives(handset, "480 INVITE");
	may_receive(psap, "CANCEL");

	first->node = late->node = node_b;
	answers(late, "INVITE", 180, .to = first);
	is_released(late);
	may_receive(psap, "CANCEL");
	msc->callee = psap;
	picks_up(msc);
}

SCENARIO(c13_an_invite_that_rings_after_the_end_of_its_call_gets_a_bye)
{
	struct message *invite = placed_call();
	struct party *late = fork_of(psap, "late fork");
	answers(psap, "INVITE", 486);
	receives(handset, "486 INVITE");
	after(SIP_TIMEOUT + T1);
	is_disturbed = true; /* nobody repeats the 180 if an allocation fails */
	answers(late, "INVITE", 180, .to = invite);
	is_released(late);
}

SCENARIO(c13_a_call_that_was_placed_again_outlives_that_node_too)
{
	start_cluster(3);
	add_tags(handset, PRE_ALERTING_TAG);
	add_tags(msc, PRE_ALERTING_TAG);
	placed_call();
	node_dies(node_a);
	msc->node = node_b;
	invites(msc);
	awaits(psap, "INVITE", SECONDS(1));
	receives(handset, "480 INVITE");
	may_receive(psap, "CANCEL");
	node_dies(node_b);
	all_turn_to(node_c);
	check(awaits(psap, "INVITE", SECONDS(10))->node == node_c);
	may_receive(psap, "CANCEL");
	msc->callee = psap;
	picks_up(msc);
}

SCENARIO(d1_a_successor_reserves_the_number_that_the_call_lacks)
{
	start_cluster(3);
	add_tags(handset, ";+g.3gpp.dynamic-e-stn-drvcc");
	placed_call();
	node_a->config.call.stn_pool = (struct number_pool){ 12375554000, 1 };
	answers(psap, "INVITE", 180);
	receives(handset, "180 INVITE");
	after(T1);
	node_restarts(node_a);
	after(T1);
	check_holds(picks_up(handset), "<tel:+12375554000>");
}
