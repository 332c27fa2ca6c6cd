/* Rules A4 and A5. The parties check each RAck, CSeq and Route that they get. */
#include "lab/lab.h"

SCENARIO(a4_rack_and_cseq_are_mapped)
{
	handset->cseq = 2000000000;
	psap->cseq = 1;
	placed_call();
	progresses(psap, handset, 183);
	progresses(psap, handset, 180);
	const struct message *prack = psap->invite->response->receipt;
	check_header(prack, "RAck", format("%u %u INVITE", psap->rseq, psap->invite->cseq));
	picks_up(handset);
	check(hangs_up(handset, psap).request->cseq > prack->cseq);
}

SCENARIO(a4_a_reliable_response_is_repeated_until_its_prack)
{
	placed_call();
	struct message *sent = answers(psap, "INVITE", 183, .is_reliable = true);
	struct message *progress = receives(handset, "183 INVITE");
	check_header(progress, "Require", "100rel");
	after(T1);
	repeats(sent);
	after(2 * T1);
	check(progress->copies >= 1);
	pracks(handset);
	receives(psap, "PRACK");
	answers(psap, "PRACK", 200);
	receives(handset, "200 PRACK");
	unsigned copies = progress->copies;
	quiet_for(SIP_TIMEOUT);
	check(progress->copies == copies);
	picks_up(handset);
}

SCENARIO(a4_a_prack_that_matches_nothing_gets_481)
{
	placed_call();
	progresses(psap, handset, 183);
	sends(handset, "PRACK", .headers = "RAck: 7 7 INVITE\r\n");
	receives(handset, "481 PRACK");
	picks_up(handset);
}

SCENARIO(a4_preconditions_pass_in_prack_and_update)
{
	placed_call(.headers = "Supported: precondition\r\n");
	answers(psap, "INVITE", 183, .is_reliable = true, .headers = "Require: precondition\r\n");
	check(strstr(header(receives(handset, "183 INVITE"), "Require"), "precondition"));
	handset->direction = "inactive\r\na=curr:qos local none";
	pracks(handset, .body = sdp(handset));
	check_holds(receives(psap, "PRACK"), "a=curr:qos local none");
	answers(psap, "PRACK", 200);
	check_speech_at(receives(handset, "200 PRACK"), psap);
	handset->direction = "sendrecv\r\na=curr:qos local sendrecv";
	check_holds(exchanges(handset, psap, "UPDATE").request, "a=curr:qos local sendrecv");
	exchanges(psap, handset, "UPDATE");
	picks_up(handset);
	transfers(msc);
}

SCENARIO(a4_the_offer_may_come_in_the_2xx)
{
	placed_call(.body = "");
	check_speech_at(picks_up(handset), psap);
	check_speech_at(psap->invite->response->receipt, handset);
	check_speech_at(exchanges(psap, handset, "INVITE", .body = "").response, handset);
	transfers(msc);
	check_speech_at(exchanges(psap, msc, "INVITE", .body = "").response, msc);
	check_speech_at(exchanges(msc, psap, "INVITE", .body = "").response, psap);
}

SCENARIO(a4_the_offer_may_come_in_a_reliable_response)
{
	placed_call(.body = "");
	check_speech_at(progresses(psap, handset, 183), psap);
	picks_up(handset);
	transfers(msc);
}

static const bool reliabilities[] = { true, false };

SCENARIO_EACH(a4_an_answer_that_came_only_in_a_183_is_kept, reliabilities)
{
	handset->kinds = psap->kinds = "text, audio";
	struct message *invite = placed_call();
	if (row) {
		progresses(psap, handset, 183);
	} else {
		answers(psap, "INVITE", 183, .body = sdp_answering(psap, invite));
		receives(handset, "183 INVITE");
	}
	picks_up(handset, .body = "");
	check_equal(media_lines(transfers(msc).request), "text 0, audio 4000");
}

SCENARIO(a4_what_an_early_update_agreed_is_kept)
{
	placed_call();
	progresses(psap, handset, 183);
	handset->kinds = "audio, video";
	exchanges(handset, psap, "UPDATE");
	picks_up(handset, .body = "");
	check_equal(media_lines(transfers(msc).request), "audio 4000, video 0");
}

static const int refusals[] = { 488, 491 };

SCENARIO_EACH(a4_a_refused_offer_leaves_the_last_agreed, refusals)
{
	answered_call();
	handset->direction = "inactive";
	for (int i = 0; i < 2; i++) {
		sends(handset, "INVITE");
		receives(psap, "INVITE");
		answers(psap, "INVITE", row);
		receives(handset, format("%d INVITE", row));
		if (!i)
			exchanges(psap, handset, "UPDATE", .body = "");
	}
	transfers(msc);
}

SCENARIO_EACH(a4_an_offer_passes_after_a_refused_one, refusals)
{
	answered_call();
	sends(psap, "INVITE");
	receives(handset, "INVITE");
	answers(handset, "INVITE", row);
	receives(psap, format("%d INVITE", row));
	psap->direction = "sendonly";
	check_holds(exchanges(psap, handset, "INVITE").request, "a=sendonly");
}

SCENARIO(a4_a_new_contact_becomes_the_target)
{
	answered_call();
	handset->contact = "<sip:moved@example.net>" INSTANCE(IMEI);
	psap->contact = "<sip:other-desk@example.net>";
	struct exchange refresh = exchanges(handset, psap, "INVITE");
	check_header(refresh.request, "Contact", handset->contact);
	check_header(refresh.response, "Contact", psap->contact);
	check_equal(exchanges(psap, handset, "INFO").request->uri, "sip:moved@example.net");
	check_equal(transfers(msc).request->uri, "sip:other-desk@example.net");
}

static const char *const methods[] = { "INFO", "MESSAGE", "OPTIONS", "REFER", "NOTIFY", "NEW-METHOD" };

SCENARIO_EACH(a4_any_method_passes_also_during_a_reinvite, methods)
{
	answered_call();
	sends(psap, row, .type = "text/plain", .body = "where are you?");
	check_holds(receives(handset, row), "\r\n\r\nwhere are you?");
	exchanges(psap, handset, "INVITE");
	answers(handset, row, 469, .headers = "Recv-Info: foo\r\n");
	check_header(receives(psap, format("469 %s", row)), "Recv-Info", "foo");
}

SCENARIO(a4_a_redirection_passes_with_its_contacts)
{
	placed_call();
	answers(psap, "INVITE", 380, .headers = "Contact: <urn:service:sos.fire>, <tel:112>\r\n");
	check_header(receives(handset, "380 INVITE"), "Contact", "<urn:service:sos.fire>, <tel:112>");
}

SCENARIO(a4_the_body_of_a_refused_ecall_reaches_the_vehicle)
{
	const char *receipt =
		"<EmergencyCallData.Control><ack received=\"true\"/></EmergencyCallData.Control>";
	placed_call(.uri = "urn:service:sos.ecall.automatic");
	answers(psap, "INVITE", 486, .headers = "Call-Info: <cid:1@example.net>\r\n", .body = receipt,
	        .type = "application/EmergencyCallData.Control+xml");
	struct message *busy = receives(handset, "486 INVITE");
	check_equal(string_of(busy->body), receipt);
	check_header(busy, "Content-Type", "application/EmergencyCallData.Control+xml");
	check_header(busy, "Call-Info", "<cid:1@example.net>");
}

static const char *const offer_methods[] = { "INVITE", "UPDATE" };

SCENARIO_EACH(a4_crossing_offers_get_491, offer_methods)
{
	answered_call();
	sends(handset, "INVITE");
	sends(psap, row);
	receives(psap, format("491 %s", row));
	receives(psap, "INVITE");
	answers(psap, "INVITE", 491);
	receives(handset, "491 INVITE");
	exchanges(psap, handset, row);
}

/* RFC 3261, 14.2, and RFC 3311, 5.2. */
SCENARIO_EACH(a4_a_second_offer_before_the_answer_gets_500, offer_methods)
{
	answered_call();
	sends(handset, row);
	receives(psap, row);
	sends(handset, row);
	check(header_count(receives(handset, format("500 %s", row)), "Retry-After"));
}

SCENARIO(a4_a_lower_cseq_gets_500)
{
	answered_call();
	sends(handset, "BYE", .cseq = handset->cseq - 1);
	receives(handset, "500 BYE");
	transfers(msc);
}

SCENARIO(a4_a_request_that_was_overtaken_may_be_tried_again)
{
	answered_call();
	sends(handset, "INFO");
	struct message *first = receives(psap, "INFO");
	exchanges(handset, psap, "INFO");
	answers(psap, "INFO", 500, .to = first);
	check_header(receives(handset, "500 INFO"), "Retry-After", "1");
}

SCENARIO(a4_a_reinvite_can_be_cancelled)
{
	answered_call();
	sends(psap, "INVITE");
	receives(handset, "INVITE");
	cancels(psap);
	receives(handset, "CANCEL");
	answers(handset, "INVITE", 487);
	receives(psap, "487 INVITE");
	exchanges(psap, handset, "INVITE");
}

SCENARIO(a4_a_481_ends_the_call)
{
	answered_call();
	sends(handset, "INVITE");
	receives(psap, "INVITE");
	answers(psap, "INVITE", 481);
	receives(handset, "481 INVITE");
	may_receive(handset, "BYE");
	may_receive(psap, "BYE");
	check(metric(node_a, "eatf_sessions", NULL) == 0);
}

SCENARIO(a4_byes_that_cross_are_both_answered)
{
	answered_call();
	sends(handset, "BYE", .headers = "Reason: Q.850;cause=16\r\n");
	sends(psap, "BYE");
	check_header(is_released(psap), "Reason", "Q.850;cause=16");
	receives(handset, "200 BYE");
	check(may_receive(psap, "200 BYE") || may_receive(psap, "481 BYE"));
}

SCENARIO(a4_too_many_open_requests_get_500_but_not_a_transfer_or_bye)
{
	answered_call();
	for (int i = 0; i < 32; i++) {
		sends(handset, "INFO");
		receives(psap, "INFO");
	}
	sends(handset, "INFO");
	check(header_count(receives(handset, "500 INFO"), "Retry-After"));
	transfers(msc);
	hangs_up(msc, psap);
	while (may_receive(handset, NULL))
		;
}

SCENARIO(a5_the_first_2xx_wins_and_a_later_one_is_released)
{
	placed_call();
	struct party *a = fork_of(psap, "fork a"), *c = fork_of(psap, "fork c");
	answers(a, "INVITE", 180);
	struct message *ringing = receives(handset, "180 INVITE");
	check(!same(picks_up(handset)->to_tag, ringing->to_tag));
	answers(c, "INVITE", 200);
	receives(c, "ACK");
	is_released(c);
	answers(a, "INVITE", 200);
	receives(a, "ACK");
	is_released(a);
	transfers(msc);
}

SCENARIO(a5_each_early_dialog_has_its_own_tag_and_sequence)
{
	placed_call();
	struct party *fork = fork_of(psap, "fork");
	struct message *first = check_speech_at(progresses(fork, handset, 183), fork);
	struct message *second = check_speech_at(progresses(psap, handset, 183), psap);
	check(!same(first->to_tag, second->to_tag));
	check_equal(progresses(fork, handset, 180)->to_tag, first->to_tag);
	exchanges(handset, fork, "UPDATE");
	check_equal(picks_up(handset)->to_tag, second->to_tag);
	hangs_up(handset, psap);
}

SCENARIO(a5_past_16_early_dialogs_only_a_2xx_is_taken)
{
	placed_call();
	for (int i = 0; i < 16; i++) {
		answers(fork_of(psap, "fork"), "INVITE", 180);
		receives(handset, "180 INVITE");
	}
	answers(psap, "INVITE", 180);
	picks_up(handset);
	transfers(msc);
}

SCENARIO(a5_a_cancel_passes_with_its_reason)
{
	placed_call();
	answers(psap, "INVITE", 180);
	receives(handset, "180 INVITE");
	check(cancels(handset, .headers = "Reason: Q.850;cause=16\r\n")->response->status == 200);
	check_header(receives(psap, "CANCEL"), "Reason", "Q.850;cause=16");
	answers(psap, "INVITE", 487);
	receives(handset, "487 INVITE");
}

SCENARIO(a5_a_2xx_that_crosses_the_cancel_is_released)
{
	placed_call();
	cancels(handset);
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	is_released(psap);
	receives(handset, "487 INVITE");
}

SCENARIO(a5_a_cancel_after_the_2xx_changes_nothing)
{
	answered_call();
	cancels(handset, .to = handset->invite);
	hangs_up(psap, handset);
}

SCENARIO(a5_a_bye_ends_a_call_that_rings)
{
	placed_call();
	progresses(psap, handset, 180);
	sends(handset, "BYE");
	receives(handset, "200 BYE");
	receives(handset, "487 INVITE");
	check(may_receive(psap, "CANCEL") || may_receive(psap, "BYE"));
}

SCENARIO(a5_a_2xx_is_repeated_until_its_ack_and_each_copy_acknowledged)
{
	placed_call();
	repeats(handset->invite);
	struct message *sent = answers(psap, "INVITE", 200);
	struct message *ok = receives(handset, "200 INVITE");
	after(3 * T1);
	check(ok->copies == 2);
	acks(handset);
	struct message *ack = receives(psap, "ACK");
	repeats(handset->invite);
	repeats(sent);
	repeats(sent);
	quiet_for(SIP_TIMEOUT);
	check(ok->copies == 2 && ack->copies == 2);
}

SCENARIO(a5_a_call_whose_ack_never_comes_is_ended)
{
	placed_call();
	answers(psap, "INVITE", 200);
	receives(handset, "200 INVITE");
	uint64_t ends_at = now() + SIP_TIMEOUT;
	awaits(psap, "ACK", SIP_TIMEOUT - T1);
	after(ends_at - now());
	is_released(handset);
	is_released(psap);
}

SCENARIO(a4_a_prack_that_was_overtaken_is_sent_again)
{
	placed_call();
	answers(psap, "INVITE", 183, .is_reliable = true);
	receives(handset, "183 INVITE");
	pracks(handset);
	receives(psap, "PRACK");
	exchanges(handset, psap, "UPDATE");
	answers(psap, "PRACK", 500);
	awaits(psap, "PRACK", 300);
	answers(psap, "PRACK", 200);
	receives(handset, "200 PRACK");
	picks_up(handset);
}

SCENARIO(a5_a_late_ack_does_not_make_the_psap_hang_up)
{
	answered_call();
	sends(handset, "INVITE");
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(handset, "200 INVITE");
	after(SIP_TIMEOUT / 2);
	awaits(psap, "ACK", SIP_TIMEOUT / 4);
	acks(handset);
	exchanges(psap, handset, "INVITE");
}
