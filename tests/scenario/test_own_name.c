/* Rules A10 and A11: what the node says in its own name, and what it keeps from the other leg. */
#include "lab/dialog.h"
#include "lab/lab.h"

#include <ctype.h>

#define OWN_IOI "\"type3eatf.example.net\""

SCENARIO(a10_a_psaps_503_does_not_read_as_the_nodes)
{
	placed_call();
	answers(psap, "INVITE", 503, .headers = "Retry-After: 300\r\nX-Why: busy\r\n");
	struct message *failure = receives(handset, "500 INVITE");
	check(!header_count(failure, "Retry-After"));
	check_header(failure, "X-Why", "busy");
}

SCENARIO(a10_nor_does_a_503_within_the_call)
{
	answered_call();
	sends(psap, "INFO");
	receives(handset, "INFO");
	answers(handset, "INFO", 503, .headers = "Retry-After: 2\r\n");
	check_header(receives(psap, "500 INFO"), "Retry-After", "2");
}

static const int misleading[] = { 302, 305, 404, 407, 410, 484, 485, 604 };

SCENARIO_EACH(t7_a_failure_that_would_mislead_the_msc_becomes_480, misleading)
{
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", row, .headers = "Contact: <sip:elsewhere@example.net>\r\n");
	struct message *failure = receives(msc, "480 INVITE");
	check_header(failure, "Reason", format("SIP;cause=%d", row));
	check(!header_count(failure, "Contact"));
	transfers(msc);
}

static void ringing_call(const char *psap_headers)
{
	add_tags(handset, ALERTING_TAG);
	add_tags(msc, ALERTING_TAG);
	placed_call();
	progresses(psap, handset, 180, .headers = psap_headers);
}

SCENARIO_LONG(e5_a_psap_that_does_not_allow_update_is_sent_none)
{
	ringing_call("Allow: INVITE, ACK, BYE, CANCEL, PRACK\r\n");
	invites(msc);
	quiet_for(2 * TRANSFER_TIMEOUT);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	accepts_transfer(psap, msc);
	receives(handset, "480 INVITE");
}

SCENARIO(e5_a_call_that_fails_for_good_gives_the_msc_a_temporary_failure)
{
	ringing_call("Allow: INVITE\r\n");
	invites(msc);
	answers(psap, "INVITE", 604);
	receives(handset, "604 INVITE");
	receives(msc, "480 INVITE");
}

SCENARIO(a10_the_nodes_183_speaks_for_the_psap)
{
	ringing_call("Allow: INVITE, PRACK, UPDATE\r\nP-Early-Media: sendonly\r\n");
	invites(msc, .headers = "P-Early-Media: supported\r\nAllow: INVITE, UPDATE, INFO\r\n");
	check_header(receives(psap, "UPDATE"), "Allow", "INVITE, UPDATE, INFO");
	answers(psap, "UPDATE", 200);
	struct message *progress = receives(msc, "183 INVITE");
	check_header(progress, "Allow", "INVITE, PRACK, UPDATE");
	check_header(progress, "P-Early-Media", "sendonly");
	check(strstr(header(progress, "P-Charging-Vector"), format(";related-icid=%s", handset->tag)));
}

SCENARIO(a10_recv_info_is_passed_on_and_answered)
{
	placed_call();
	picks_up(handset, .headers = "Recv-Info: text\r\n");
	struct exchange transfer = transfers(msc, .headers = "Recv-Info: g.3gpp.state-and-event, dtmf\r\n");
	check_header(transfer.request, "Recv-Info", "dtmf");
	check_header(transfer.response, "Recv-Info", "text");
	check(strstr(header(transfer.response, "Allow"), "UPDATE"));
}

SCENARIO(a10_each_leg_keeps_its_own_icid)
{
	answered_call();
	struct message *ok =
		transfers(msc, .headers = "P-Charging-Vector: icid-value=\"cs;1\";orig-ioi=visited\r\n")
			.response;
	check_header(ok, "P-Charging-Vector",
	             format("icid-value=%s;term-ioi=" OWN_IOI ";related-icid=%s", msc->tag, handset->tag));
	const char *first = format("icid-value=%s;orig-ioi=" OWN_IOI, handset->tag);
	check_header(old_leg_is_released(handset), "P-Charging-Vector", first);

	sends(msc, "BYE", .headers = "P-Charging-Vector: icid-value=\"cs;1\";orig-ioi=visited\r\n");
	check_header(receives(msc, "200 BYE"), "P-Charging-Vector",
	             "icid-value=\"cs;1\";orig-ioi=visited;term-ioi=" OWN_IOI);
	check_header(is_released(psap), "P-Charging-Vector", first);
}

SCENARIO(t4_a_transfer_that_requires_the_unknown_gets_420)
{
	answered_call();
	invites(msc, .headers = "Require: timer, frobnication\r\n");
	check_header(receives(msc, "420 INVITE"), "Unsupported", "frobnication");
	transfers(msc, .headers = "Require: 100rel, Timer\r\n");
}

#define ISUP "application/ISUP; version=itu-t92+"

SCENARIO(a11_isup_passes_between_the_ends_that_set_the_call_up)
{
	answered_call();
	check_holds(exchanges(handset, psap, "BYE", .type = ISUP, .body = "release").request, "release");
}

SCENARIO(a11_the_mscs_isup_does_not_reach_the_psap)
{
	answered_call();
	transfers(msc);
	old_leg_is_released(handset);
	struct message *invite = exchanges(msc, psap, "INVITE", .type = MULTIPART,
	                                   .body = multipart_offer(PART(ISUP, "", "progress"), msc, ""))
	                                 .request;
	check(*invite->sdp && !strstr(invite->text.at, "progress"));
	struct message *bye = exchanges(msc, psap, "BYE", .type = ISUP, .body = "release",
	                                .headers = "Content-Disposition: signal; handling=required\r\n")
	                              .request;
	check(!bye->body.size && !header_count(bye, "Content-Disposition"));
}

SCENARIO(a11_a_bye_whose_body_is_refused_is_sent_without_it)
{
	answered_call();
	sends(handset, "BYE", .type = "application/x-odd", .body = "odd");
	receives(handset, "200 BYE");
	receives(psap, "BYE");
	psap->dialog->state = DIALOG_CONFIRMED;
	answers(psap, "BYE", 415);
	check(!is_released(psap)->body.size);
}

SCENARIO(a11_a_subscription_names_its_refer_as_each_leg_saw_it)
{
	answered_call();
	exchanges(psap, handset, "REFER");
	unsigned seen = exchanges(psap, handset, "REFER").request->cseq, sent = psap->cseq;
	exchanges(psap, handset, "REFER");
	check_header(
		exchanges(handset, psap, "NOTIFY", .headers = format("o: refer;id=%u\r\n", seen)).request,
		"Event", format("refer;id=%u", sent));
	check_header(exchanges(psap, handset, "SUBSCRIBE", .headers = format("Event: refer;id=%u\r\n", sent))
	                     .request,
	             "Event", format("refer;id=%u", seen));
	check_header(exchanges(handset, psap, "NOTIFY", .headers = "Event: other;id=2\r\n").request, "Event",
	             "other;id=2");
}

SCENARIO(a11_a_dialog_is_named_as_each_leg_knows_it)
{
	answered_call();
	const struct dialog *near = psap->dialog, *far = handset->dialog;
	const char *named =
		format("Target-Dialog: %s;local-tag=%s;remote-tag=%s\r\nReplaces: other;to-tag=1\r\n",
	               near->call_id, near->remote_tag, near->local_tag);
	struct message *refer = exchanges(psap, handset, "REFER", .headers = named).request;
	check_header(refer, "Target-Dialog",
	             format("%s;local-tag=%s;remote-tag=%s", far->call_id, far->local_tag, far->remote_tag));
	check_header(refer, "Replaces", "other;to-tag=1");
}

SCENARIO(a11_a_bridge_replaces_the_dialog_that_the_handset_knows)
{
	answered_call();
	const struct dialog *near = psap->dialog, *far = handset->dialog;
	struct party *bridge = new_caller("bridge");
	bridge->contact = "<sip:conference@example.net>;isfocus";
	const char *replaces = format("Replaces: %s;to-tag=%s;from-tag=%s\r\n", near->call_id,
	                              near->remote_tag, near->local_tag);
	check_header(answered_call_of(bridge, .headers = replaces).request, "Replaces",
	             format("%s;to-tag=%s;from-tag=%s", far->call_id, far->local_tag, far->remote_tag));
}

static const char *in_capitals(const char *string)
{
	char *copy = (char *)format("%s", string);
	for (char *c = copy; *c; c++)
		*c = (char)toupper(*c);
	return copy;
}

SCENARIO(a4_tags_compare_without_case)
{
	answered_call();
	struct dialog *dialog = psap->dialog;
	dialog->local = replaced(dialog->local, dialog->local_tag, in_capitals(dialog->local_tag));
	dialog->remote = replaced(dialog->remote, dialog->remote_tag, in_capitals(dialog->remote_tag));
	dialog->local_tag = in_capitals(dialog->local_tag);
	dialog->remote_tag = in_capitals(dialog->remote_tag);
	hangs_up(psap, handset);
}
