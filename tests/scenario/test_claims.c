/* Claims with several stores (rules S2, S5 and S6). The lab's one store stands for their majority. */
#include "lab/cluster.h"

static void call_at_sites(void)
{
	settings.has_site_stores = true;
	call_in_cluster(3);
}

static void owner_dies(void)
{
	node_dies(node_a);
	all_turn_to(node_b);
}

/* Rule C10: the handset then refuses the earlier owner, should that be alive. */
static void handset_is_fenced(void)
{
	check(receives(handset, "OPTIONS")->cseq > 1000);
	answers(handset, "OPTIONS", 200);
}

static void transfer_is_served_by(const struct node *node, uint64_t patience)
{
	struct message *update = awaits(psap, "INVITE", patience);
	check(update->node == node);
	if (node != node_a)
		handset_is_fenced();
	update->is_read = false;
	accepts_transfer(psap, msc);
}

static const enum store_standing enough[] = { STORE_MAJORITY, STORE_HALF };

SCENARIO_EACH(s2_a_transfer_takes_a_dead_nodes_call_over, enough)
{
	call_at_sites();
	owner_dies();
	store_stands(node_b, row);
	invites(msc);
	transfer_is_served_by(node_b, PROBE_TIMEOUT);
}

SCENARIO(s2_a_claim_goes_above_the_fence_of_a_dead_claimant)
{
	call_at_sites();
	store_is_fenced(7);
	owner_dies();
	invites(msc);
	transfer_is_served_by(node_b, PROBE_TIMEOUT + 2 * COMMIT_WAIT);
}

SCENARIO(s2_an_owner_goes_above_the_fence_of_a_dead_claimant)
{
	call_at_sites();
	store_is_fenced(2);
	invites(msc);
	transfer_is_served_by(node_a, 2 * COMMIT_WAIT);
	check(metric(node_a, "eatf_ownership_conflicts_total", NULL) == 0);
}

/* The contest lasts until the dead node has failed its probe. */
SCENARIO(s2_a_response_that_comes_during_a_contest_is_kept)
{
	call_at_sites();
	sends(handset, "INFO");
	struct message *info = receives(psap, "INFO");
	node_dies(node_c);
	store_is_fenced(2);
	sends(psap, "OPTIONS");
	answers(psap, "INFO", 200, .to = info);
	awaits(handset, "OPTIONS", T1);
	answers(handset, "OPTIONS", 200);
	receives(handset, "200 INFO");
	receives(psap, "200 OPTIONS");
}

SCENARIO_LONG(c10_a_claimant_with_a_majority_goes_above_the_cseq_of_a_rival_that_has_lost)
{
	call_at_sites();
	node_b_takes_over();
	handset_is_fenced();
	sends(handset, "INFO");
	receives(psap, "INFO");
	answers(psap, "INFO", 500);
	check(awaits(psap, "INFO", T1)->cseq < 2000);
	answers(psap, "INFO", 500);
	check(awaits(psap, "INFO", T1)->cseq > 3000);
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
}

SCENARIO_LONG(c10_one_that_is_cut_off_does_not)
{
	call_at_sites();
	node_b_takes_over();
	handset_is_fenced();
	store_stands(node_b, STORE_MINORITY);
	sends(handset, "INFO");
	awaits(psap, "INFO", T1);
	answers(psap, "INFO", 500);
	check(awaits(psap, "INFO", T1)->cseq < 2000);
	answers(psap, "INFO", 500);
	check_header(awaits(handset, "500 INFO", T1), "Retry-After", "1");
	store_stands(node_b, STORE_MAJORITY);
}

SCENARIO(s5_a_node_that_is_cut_off_claims_only_as_the_last_resort)
{
	call_at_sites();
	owner_dies();
	node_dies(node_c);
	store_stands(node_b, STORE_MINORITY);
	invites(msc);
	const char *contacts = header(awaits(msc, "305 INVITE", PROBE_TIMEOUT), "Contact");
	check(strstr(next_value(&contacts), format("%s;user=phone;lr;eatf=owner", node_a->address)));
	const char *last = between(next_value(&contacts), "<", ">");
	check(strstr(last, format("%s;user=phone;lr;eatf=last", node_b->address)) &&
	      sessions_at(node_b) == 0);
	invites(msc, .again = true, .uri = last, .route = "");
	transfer_is_served_by(node_b, PROBE_TIMEOUT);
}

SCENARIO(s5_a_request_in_a_dialog_waits_for_a_majority_and_is_then_served)
{
	call_at_sites();
	owner_dies();
	store_stands(node_b, STORE_MINORITY);
	store_stands(node_c, STORE_MINORITY);
	sends(handset, "INFO");
	quiet_for(STORE_WAIT - 1);
	check(awaits(psap, "INFO", 2 * PROBE_TIMEOUT)->node == node_b);
	handset_is_fenced();
	answers(psap, "INFO", 200);
	awaits(handset, "200 INFO", PROBE_TIMEOUT);
	store_stands(node_b, STORE_MAJORITY);
	store_stands(node_c, STORE_MAJORITY);
}

/* The retained leg makes the call busy, so a survivor claims it although no party has asked. */
static void frozen_owner_is_replaced(void)
{
	call_at_sites();
	transfers(msc);
	after(COMMIT_WAIT);
	node_freezes(node_a);
	quiet_for(LEASE + HEARTBEAT + PROBE_TIMEOUT);
	check(sessions_at(node_b) + sessions_at(node_c) == 1);
	node_thaws(node_a);
}

SCENARIO(s6_an_owner_that_returns_takes_its_call_back)
{
	frozen_owner_is_replaced();
	all_oblige(SECONDS(2));
	check(sessions_at(node_a) == 1 && sessions_at(node_b) + sessions_at(node_c) == 0);
	hangs_up(msc, psap);
	is_released(handset);
}

SCENARIO(s6_a_claim_stands_once_a_party_has_turned_to_it)
{
	call_at_sites();
	node_freezes(node_a);
	all_turn_to(node_b);
	sends(handset, "INFO");
	awaits(psap, "INFO", SECONDS(1));
	handset_is_fenced();
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
	node_thaws(node_a);
	quiet_for(SECONDS(2));
	check(sessions_at(node_a) == 0 && sessions_at(node_b) == 1);
}

/* Node c's claim is provisional, but it goes on from node b's, under which the call has moved. */
SCENARIO_LONG(s6_an_owner_does_not_take_back_what_an_earlier_claimant_has_transferred)
{
	call_at_sites();
	node_freezes(node_a);
	all_turn_to(node_b);
	invites(msc);
	transfer_is_served_by(node_b, SECONDS(1));
	after(COMMIT_WAIT);
	node_dies(node_b);
	all_oblige(LEASE + SECONDS(1));
	check(sessions_at(node_c) == 1);
	node_thaws(node_a);
	all_oblige(SECONDS(2));
	check(sessions_at(node_a) == 0 && sessions_at(node_c) == 1);
}

SCENARIO_LONG(c10_two_claims_from_one_record_use_other_numbers)
{
	call_at_sites();
	store_saves();
	node_b_takes_over();
	unsigned first_cseq = receives(handset, "OPTIONS")->cseq;
	answers(handset, "OPTIONS", 200);
	node_dies(node_b);
	store_goes_back();
	after(T1);
	all_turn_to(node_c);
	sends(handset, "INFO");
	check(awaits(handset, "OPTIONS", SECONDS(1))->cseq > first_cseq);
	all_oblige(SECONDS(1));
}

/* The node has restarted with its site's store, and has yet to connect to the others. */
SCENARIO_LONG(s3_a_minority_does_not_say_that_a_call_is_gone)
{
	call_at_sites();
	store_saves();
	node_dies(node_a);
	store_loses_all();
	node_restarts(node_a);
	store_stands(node_a, STORE_MINORITY);
	sends(handset, "INFO");
	quiet_for(T1);
	store_goes_back();
	store_stands(node_a, STORE_MAJORITY);
	awaits(psap, "INFO", SECONDS(1));
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
}

SCENARIO_LONG(c15_a_node_that_is_cut_off_does_not_take_itself_for_drained)
{
	settings.has_site_stores = true;
	call_in_cluster(1);
	store_stands(node_a, STORE_MINORITY);
	engine_drain(node_enter(node_a));
	node_leave(node_a);
	quiet_for(SECONDS(2));
	check(engine_phase(node_a->engine) == ENGINE_DRAINING);
	store_stands(node_a, STORE_MAJORITY);
	quiet_for(SECONDS(1));
	check(engine_phase(node_a->engine) == ENGINE_DRAINED);
}

SCENARIO_LONG(c4_a_bye_gets_its_200_although_a_successor_has_ended_the_call)
{
	call_in_cluster(2);
	node_freezes(node_a);
	all_turn_to(node_b);
	sends(psap, "BYE");
	awaits(handset, "BYE", SECONDS(1));
	struct message *crossed = receives(psap, "200 BYE");
	node_thaws(node_a);
	handset->node = node_a;
	answers(handset, "BYE", 200);
	sends(handset, "BYE");
	check(crossed->node == node_b && awaits(handset, "200 BYE", T1)->node == node_a);
}

SCENARIO_SEEDED(c4_the_new_owner_gets_a_request_that_was_never_recorded, 1)
{
	(void)seed;
	call_in_cluster(2);
	store_cuts_off(node_a);
	sends(psap, "INVITE");
	receives(handset, "INVITE");
	node_freezes(node_a);
	quiet_for(LEASE + HEARTBEAT + PROBE_TIMEOUT);
	check(sessions_at(node_b) == 1);
	node_thaws(node_a);
	store_connect();
	check(awaits(handset, "INVITE", T1)->node == node_b);
	answers(handset, "INVITE", 488);
	receives(psap, "488 INVITE");
}

SCENARIO(s5_with_half_of_the_stores_an_owner_asks_the_nodes_first)
{
	call_at_sites();
	node_b_takes_over();
	handset_is_fenced();
	store_stands(node_b, STORE_HALF);
	sends(handset, "INFO");
	quiet_for(PROBE_TIMEOUT - 1);
	awaits(psap, "INFO", PROBE_TIMEOUT);
	answers(psap, "INFO", 200);
	awaits(handset, "200 INFO", 2 * PROBE_TIMEOUT);
	store_stands(node_b, STORE_MAJORITY);
}

SCENARIO_SEEDED(w4_a_call_that_was_answered_behind_a_cut_goes_before_its_second_attempt, 1)
{
	(void)seed;
	settings.has_site_stores = true;
	start_cluster(2);
	placed_call();
	struct message *first = answers(psap, "INVITE", 180)->request;
	receives(handset, "180 INVITE");
	after(COMMIT_WAIT);
	store_cuts_off(node_a);
	node_freezes(node_a);
	awaits(psap, "CANCEL", LEASE + HEARTBEAT + PROBE_TIMEOUT);
	receives(psap, "INVITE");
	node_thaws(node_a);
	answers(psap, "INVITE", 200, .to = first);
	awaits(handset, "200 INVITE", T1);
	acks(handset);
	awaits(psap, "ACK", T1);
	after(SECONDS(1));
	msc->node = node_b;
	invites(msc);
	check(strstr(header(awaits(msc, "305 INVITE", T1), "Contact"),
	             format("%s;user=phone;lr;eatf=owner", node_a->address)));
	store_comes_back();
}
