/* Rule W4: a call that rings when its node is lost is placed again. It is anchored at node a. */
#include "lab/cluster.h"

#define WAIT_FOR_BYE SECONDS(2)
#define LOCATION "Geolocation: <https://lis.example.net/7>\r\n"

static struct message *first;

static void call_rings(void)
{
	start_cluster(3);
	add_tags(handset, ALERTING_TAG);
	add_tags(msc, ALERTING_TAG);
	first = placed_call(.headers = LOCATION);
	answers(psap, "INVITE", 180);
	receives(handset, "180 INVITE");
	after(T1);
}

static struct message *is_placed_again(void)
{
	struct message *second = awaits(psap, "INVITE", LEASE + SECONDS(1));
	check_equal(receives(psap, "CANCEL")->branch, first->branch);
	all_turn_to(second->node);
	const char *first_tag = handset->invite->response->to_tag;
	answers(psap, "INVITE", 180, .to = second);
	check(!same(receives(handset, "180 INVITE")->to_tag, first_tag));
	return second;
}

static double sessions_in_all(void)
{
	double count = 0;
	for (size_t i = 0; node_at(i); i++)
		count += node_at(i)->engine ? sessions_at(node_at(i)) : 0;
	return count;
}

static void first_attempt_is_ended(uint64_t within)
{
	check_equal(awaits(psap, "BYE", within)->call_id, first->call_id);
	answers(psap, "BYE", 200);
	may_receive(psap, "CANCEL");
}

SCENARIO_LONG(w4_a_survivor_places_the_call_again_and_ends_the_first_after_the_ack)
{
	call_rings();
	node_dies(node_a);
	struct message *second = is_placed_again();
	check_speech_at(second, handset);
	check_holds(second, LOCATION);
	check_equal(second->uri, first->uri);
	check(sessions_in_all() == 1);

	quiet_for(SECONDS(5));
	picks_up(handset);
	struct dialog *dialog = psap->dialog;
	after(WAIT_FOR_BYE);
	first_attempt_is_ended(SECONDS(1));
	psap->dialog = dialog;
	transfers(msc);
}

SCENARIO_LONG(w4_a_transfer_ends_the_first_attempt_at_once)
{
	call_rings();
	node_dies(node_a);
	is_placed_again();
	picks_up(handset);
	invites(msc);
	awaits(psap, "INVITE", T1)->is_read = false;
	accepts_transfer(psap, msc);
	first_attempt_is_ended(T1);
}

SCENARIO_LONG(w4_a_transfer_that_waited_at_the_dead_node_places_the_call_again)
{
	call_rings();
	invites(msc);
	after(COMMIT_WAIT);
	node_dies(node_a);
	check_speech_at(awaits(psap, "INVITE", LEASE + T1), msc);
	receives(psap, "CANCEL");
	is_released(psap);
	receives(handset, "480 INVITE");
}

SCENARIO_LONG(w4_a_restarted_node_finds_out_that_the_invite_has_failed)
{
	call_rings();
	node_dies(node_a);
	answers(psap, "INVITE", 486);
	node_restarts(node_a);
	awaits(psap, "OPTIONS", 10 * T1);
	answers(psap, "OPTIONS", 481);
	check_speech_at(awaits(psap, "INVITE", 8 * T1), handset);
	receives(psap, "CANCEL");
	picks_up(handset);
}

SCENARIO_LONG(w4_a_caller_who_hangs_up_at_once_may_have_the_first_attempt)
{
	call_rings();
	node_dies(node_a);
	is_placed_again();
	picks_up(handset);
	hangs_up(handset, psap);
	quiet_for(SECONDS(70));
}

SCENARIO_LONG(w4_a_call_that_its_second_attempt_has_served_is_not_placed_a_third_time)
{
	call_rings();
	node_dies(node_a);
	struct message *second = is_placed_again();
	answers(psap, "INVITE", 486, .to = second);
	receives(handset, "486 INVITE");
	quiet_for(SECONDS(90));
}

SCENARIO(w4_the_callers_cancel_ends_both_attempts)
{
	call_rings();
	node_dies(node_a);
	struct message *second = is_placed_again();
	handset->invite->node = second->node;
	cancels(handset);
	receives(handset, "487 INVITE");
	check_equal(receives(psap, "CANCEL")->branch, second->branch);
	answers(psap, "INVITE", 487, .to = second);
	first_attempt_is_ended(SECONDS(1));
}

SCENARIO_LONG(w4_an_owner_that_wakes_does_not_pass_the_487_on)
{
	call_rings();
	node_freezes(node_a);
	is_placed_again();
	node_thaws(node_a);
	answers(psap, "INVITE", 487, .to = first);
	quiet_for(SECONDS(2));
	check(sessions_at(node_a) == 0);
	picks_up(handset);
}

SCENARIO_LONG(w4_nor_does_one_that_has_restarted)
{
	call_rings();
	node_dies(node_a);
	is_placed_again();
	node_restarts(node_a);
	after(T1 / 2);
	answers(psap, "INVITE", 487, .to = first);
	quiet_for(SECONDS(2));
	check(sessions_at(node_a) == 0);
	picks_up(handset);
}

SCENARIO(w4_a_487_that_no_survivor_has_caused_reaches_the_caller)
{
	call_rings();
	answers(psap, "INVITE", 487, .headers = "X-Why: expired\r\n");
	check_header(awaits(handset, "487 INVITE", T1), "X-Why", "expired");
}

SCENARIO(w4_a_node_that_has_taken_the_call_over_places_it_again_itself)
{
	call_rings();
	node_b_takes_over();
	check(is_placed_again()->node == node_b);
	receives(psap, "BYE");
	answers(psap, "BYE", 200);
	picks_up(handset);
	check(sessions_in_all() == 1);
}

SCENARIO_LONG(w4_a_second_attempt_is_transferred_while_it_rings)
{
	call_rings();
	node_dies(node_a);
	struct message *second = is_placed_again();
	progresses(psap, handset, 183, .to = second);
	invites(msc);
	check_equal(check_speech_at(awaits(psap, "UPDATE", T1), msc)->call_id, second->call_id);
}

static void msc_gets_the_ringing_call(void)
{
	call_rings();
	progresses(psap, handset, 183);
	invites(msc);
	receives(psap, "UPDATE");
	answers(psap, "UPDATE", 200);
	receives(msc, "183 INVITE");
}

SCENARIO_LONG(w4_the_handset_takes_back_a_call_that_was_placed_again_for_the_msc)
{
	msc_gets_the_ringing_call();
	pracks(msc);
	receives(msc, "200 PRACK");
	receives(msc, "INFO");
	answers(msc, "INFO", 200);
	after(COMMIT_WAIT);
	node_dies(node_a);

	awaits(psap, "CANCEL", LEASE + SECONDS(1));
	is_released(psap);
	struct message *second = check_speech_at(receives(psap, "INVITE"), msc);
	all_turn_to(second->node);
	progresses(psap, msc, 180, .to = second);
	receives(msc, "INFO");
	answers(msc, "INFO", 200);
	check_speech_at(exchanges(handset, psap, "UPDATE", .headers = HANDOVER_CANCELLED).request, handset);
	receives(msc, "487 INVITE");
	picks_up(handset, .to = second);
}

/* The MSC's PRACK of rule E3 does not arrive. */
SCENARIO_LONG(a5_in_a_cluster_a_call_goes_on_without_a_prack)
{
	msc_gets_the_ringing_call();
	quiet_for(SIP_TIMEOUT + T1);
	answers(psap, "INVITE", 200);
	receives(handset, "480 INVITE");
	may_receive(psap, "ACK");
	check_speech_at(awaits(msc, "200 INVITE", 8 * T1), psap);
	acks(msc);
	may_receive(psap, "ACK");
}
