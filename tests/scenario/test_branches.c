/* A request that comes again on another branch (rules A4, T8, T10 and C11). The call is anchored at node a.
 */
#include "lab/cluster.h"

SCENARIO(t8_a_copy_of_a_transfer_that_comes_after_its_bye_moves_nothing)
{
	answered_call();
	transfers(msc);
	sends(msc, "BYE", .headers = "Reason: Q.850;cause=31\r\n");
	receives(msc, "200 BYE");
	invites(msc, .again = true);
	receives(msc, "482 INVITE");
	exchanges(handset, psap, "INVITE", .headers = HANDOVER_CANCELLED);
}

SCENARIO(t10_a_late_copy_of_a_return_does_not_undo_the_next_transfer)
{
	start_cluster(3);
	answered_call();
	after(SECONDS(3));
	node_b_takes_over();
	transfers(msc);
	struct message *back = sends(handset, "INVITE", .headers = HANDOVER_CANCELLED);
	accepts_transfer(psap, handset);
	is_released(msc);
	struct party *next = new_party(MSC, "next msc");
	next->node = node_b;
	transfers(next);
	comes_again(back, "late");
	receives(handset, "500 INVITE");
}

/* The handset has taken the call back, and `next` begins another transfer. Gives the handset's UPDATE. */
static const struct message *transfer_follows_a_return(struct party *next)
{
	answered_call();
	transfers(msc);
	const struct message *back = sends(handset, "UPDATE", .headers = HANDOVER_CANCELLED);
	all_oblige(T1);
	invites(next);
	return back;
}

SCENARIO(t10_a_late_copy_of_a_return_does_not_wait_for_the_next_transfer)
{
	struct party *next = new_party(MSC, "next msc");
	comes_again(transfer_follows_a_return(next), "late");
	receives(handset, "500 UPDATE");
	accepts_transfer(psap, next);
}

SCENARIO(t10_a_late_copy_of_a_return_does_not_wait_for_the_old_media)
{
	struct party *next = new_party(MSC, "next msc");
	const struct message *back = transfer_follows_a_return(next);
	cancels(next);
	comes_again(back, "late");
	receives(handset, "500 UPDATE");
	all_oblige(T1);
}

/* A re-INVITE has come on two branches. Gives the 487 of the first. */
static struct message *spare_branch_is_cancelled(void)
{
	start_cluster(3);
	answered_call();
	struct message *first = sends(handset, "INVITE");
	receives(psap, "INVITE");
	comes_again(first, "second");
	cancels(handset, .to = first);
	struct message *failure = receives(handset, "487 INVITE");
	check(failure->request == first);
	after(2 * COMMIT_WAIT);
	return failure;
}

static void restarted_node_asks_the_psap_again(void)
{
	node_dies(node_a);
	answers(psap, "INVITE", 200);
	node_restarts(node_a);
	awaits(psap, "ACK", PROBE_TIMEOUT);
	receives(psap, "INVITE");
}

SCENARIO(c11_the_ack_of_a_spare_branchs_487_does_not_stop_the_2xx)
{
	struct message *failure = spare_branch_is_cancelled();
	restarted_node_asks_the_psap_again();
	answers(psap, "INVITE", 200);
	struct message *ok = receives(handset, "200 INVITE");
	for (int i = 0; i < 4; i++) {
		unsigned copies = ok->copies;
		party_acks_failure(failure);
		after(8 * T1);
		check(ok->copies > copies);
	}
	acks(handset, .to = ok);
	receives(psap, "ACK");
}

SCENARIO(c11_the_ack_of_a_487_that_leads_to_the_takeover_does_not_stop_the_2xx)
{
	const struct message *failure = spare_branch_is_cancelled();
	answers(psap, "INVITE", 200);
	struct message *ok = receives(handset, "200 INVITE");
	node_dies(node_a);
	handset->node = psap->node = node_b;
	sends_text(handset, failure->receipt->text.at);
	awaits(psap, "ACK", 2 * PROBE_TIMEOUT);
	unsigned copies = ok->copies;
	after(2 * T1);
	check(ok->copies > copies);
	acks(handset, .to = ok);
}

SCENARIO(c11_a_repeated_cancel_of_a_spare_branch_leaves_the_other)
{
	const struct message *failure = spare_branch_is_cancelled();
	restarted_node_asks_the_psap_again();
	cancels(handset, .to = failure->request);
	after(T1);
	check(!may_receive(psap, "CANCEL"));
	answers(psap, "INVITE", 200);
	all_oblige(T1);
}

SCENARIO(a4_the_ack_of_a_failure_on_one_branch_is_not_the_answer)
{
	answered_call();
	struct message *first = sends(handset, "INVITE", .body = "");
	receives(psap, "INVITE");
	is_disturbed = true; /* the offer comes on both branches */
	comes_again(first, "second");
	answers(psap, "INVITE", 200);
	receives(handset, "200 INVITE");
	struct message *ok = receives(handset, "200 INVITE");
	acks(handset, .to = ok, .body = "");
	check(!may_receive(psap, "ACK"));
	acks(handset, .to = ok, .body = sdp(handset));
	check_speech_at(receives(psap, "ACK"), handset);
}

SCENARIO(a4_a_re_invite_whose_refusal_died_with_its_node_may_come_again)
{
	start_cluster(3);
	answered_call();
	struct message *invite = sends(handset, "INVITE");
	receives(psap, "INVITE");
	answers(psap, "INVITE", 491);
	receives(handset, "491 INVITE");
	after(SECONDS(9)); /* until the record has dropped the refusal */
	node_restarts(node_a);
	after(SECONDS(1));
	comes_again(invite, "again");
	receives(psap, "INVITE");
	answers(psap, "INVITE", 491);
	receives(handset, "491 INVITE");
}

SCENARIO(a4_the_oldest_of_three_branches_is_answered)
{
	answered_call();
	struct message *first = sends(handset, "INFO");
	receives(psap, "INFO");
	comes_again(first, "second");
	comes_again(first, "third");
	check(receives(handset, "500 INFO")->request == first);
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
	receives(handset, "200 INFO");
}

SCENARIO(t8_the_cancel_of_a_spare_branch_does_not_cancel_the_transfer)
{
	psap_accepts_a_dead_nodes_transfer();
	struct message *twin = invites(msc, .again = true);
	awaits(psap, "ACK", SECONDS(1));
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	receives(msc, "200 INVITE");
	receives(msc, "200 INVITE");
	cancels(msc, .to = twin);
	acks(msc);
	hangs_up(msc, psap);
	is_released(handset);
}
