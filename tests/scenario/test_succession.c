/* What a new owner finishes (rule C11). The call is anchored at node a. */
#include "lab/cluster.h"

SCENARIO(c11_an_ack_that_may_not_have_arrived_is_sent_again)
{
	start_cluster(3);
	answered_call();
	const struct message *ack = psap->invite->response->receipt;
	after(T1);
	node_dies(node_a);
	after(SECONDS(4));
	unsigned copies = ack->copies;
	check(copies);
	after(SIP_TIMEOUT);
	check(ack->copies > copies);
	handset->node = psap->node = node_b;
}

SCENARIO(c11_an_ack_and_a_failure_are_kept_through_several_repeats)
{
	start_cluster(3);
	answered_call();
	const struct message *ack = psap->invite->response->receipt;
	sends(handset, "INVITE");
	receives(psap, "INVITE");
	answers(psap, "INVITE", 488);
	const struct message *failure = receives(handset, "488 INVITE");
	after(15 * T1);
	node_restarts(node_a);
	after(T1);
	check(ack->copies && failure->copies);
}

SCENARIO(c11_the_bye_waits_for_the_ack_of_a_2xx_that_the_successor_gave)
{
	psap_accepts_a_dead_nodes_transfer();
	awaits(psap, "ACK", SECONDS(4));
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	receives(msc, "200 INVITE");
	hangs_up(psap, handset);
	quiet_for(T1);
	acks(msc);
	is_released(msc);
}

static const int answers_to_the_second_bye[] = { 200, 481 };

SCENARIO_EACH(c11_an_inherited_2xx_and_a_bye_that_overtakes_it_go_once_more, answers_to_the_second_bye)
{
	start_cluster(3);
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	const struct message *ok = receives(msc, "200 INVITE");
	node_restarts(node_a);
	after(PROBE_TIMEOUT);
	unsigned copies = ok->copies;
	hangs_up(psap, handset);
	receives(msc, "BYE");
	check(ok->copies == copies + 1);
	answers(msc, "BYE", 481);
	awaits(msc, "BYE", T1);
	answers(msc, "BYE", row);
	quiet_for(SIP_TIMEOUT);
}

SCENARIO(c11_without_redirects_a_restarted_node_forwards_a_repeat_of_its_transfer)
{
	settings.redirects = false;
	psap_accepts_a_dead_nodes_transfer();
	awaits(psap, "ACK", SECONDS(4));
	struct message *update = receives(psap, "INVITE");
	node_restarts(node_a);
	repeats(msc->invite);
	after(PROBE_TIMEOUT);
	obliges(update);
	all_oblige(T1);
	check(msc->invite->response->status == 200);
}

static struct message *restarted_node_refuses_its_transfer(void)
{
	settings.redirects = false;
	start_cluster(3);
	answered_call();
	struct message *invite = invites(msc);
	receives(psap, "INVITE");
	store_goes_away();
	node_dies(node_a);
	answers(psap, "INVITE", 200);
	node_restarts(node_a);
	repeats(invite);
	receives(msc, "480 INVITE");

	store_comes_back();
	all_oblige(SECONDS(1));
	check_equal(psap->dialog->far_address, handset->media_address);
	return invite;
}

SCENARIO(c11_a_transfer_that_the_restarted_node_has_refused_is_not_completed)
{
	restarted_node_refuses_its_transfer();
	quiet_for(SIP_TIMEOUT);
}

SCENARIO(t8_a_transfer_that_the_restarted_node_has_refused_may_come_again)
{
	const struct message *first = restarted_node_refuses_its_transfer();
	struct message *second = comes_again(first, "second");
	all_oblige(T1);
	check(second->response && second->response->status == 200);
}

SCENARIO(c11_a_blind_ack_answers_the_offer_that_a_2xx_may_have_made)
{
	start_cluster(3);
	answered_call();
	sends(handset, "INVITE", .body = "");
	receives(psap, "INVITE");
	node_dies(node_a);
	answers(psap, "INVITE", 200);
	handset->node = psap->node = node_b;
	check_speech_at(awaits(psap, "ACK", SECONDS(4)), handset);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(handset, "200 INVITE");
	acks(handset);
	receives(psap, "ACK");
}

SCENARIO(c11_a_transfer_outlasts_a_request_that_the_psap_sent_to_the_dead_node)
{
	start_cluster(3);
	answered_call();
	after(SECONDS(3));
	node_b_takes_over();
	const struct message *ack = psap->invite->response->receipt;
	invites(msc);
	for (int i = 0; i < 10; i++) {
		awaits(psap, "INVITE", 300);
		answers(psap, "INVITE", 491);
	}
	check(ack->copies >= 10);
	awaits(psap, "INVITE", 300)->is_read = false;
	accepts_transfer(psap, msc);
}

SCENARIO(c11_media_that_the_earlier_owner_may_have_moved_is_given_back)
{
	psap_accepts_a_dead_nodes_transfer();
	awaits(psap, "ACK", SECONDS(4));
	receives(psap, "INVITE");
	answers(psap, "INVITE", 488);
	receives(msc, "488 INVITE");
	check_speech_at(receives(psap, "INVITE"), handset);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
}

SCENARIO(c11_the_ack_of_an_inherited_2xx_is_sent_more_than_once)
{
	start_cluster(3);
	answered_call();
	sends(handset, "INVITE");
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(handset, "200 INVITE");
	node_dies(node_a);
	handset->node = psap->node = node_b;
	const struct message *ack = awaits(psap, "ACK", SECONDS(4));
	acks(handset);
	after(SIP_TIMEOUT);
	check(ack->copies > 1);
}

SCENARIO(c11_a_transfer_gets_its_whole_time_again)
{
	start_cluster(3);
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	after(TRANSFER_TIMEOUT - SECONDS(1));
	node_dies(node_a);
	all_turn_to(node_b);
	answers(psap, "INVITE", 200);
	awaits(psap, "ACK", SECONDS(4));
	receives(psap, "INVITE");
	after(SECONDS(1));
	answers(psap, "INVITE", 200);
	receives(msc, "200 INVITE");
	acks(msc);
	receives(psap, "ACK");
}
