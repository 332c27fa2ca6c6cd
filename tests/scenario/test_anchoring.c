/* Rules A1 to A3 and A8. */
#include "lab/lab.h"

#define OWN_ROUTE "<sip:192.0.2.11:5060;lr>"

static const char *const uris[] = {
	"urn:service:sos.fire",      "URN:Service:SOS.country-specific.xy.567",
	"tel:112;phone-context=+44", "sip:911@ims.example.net;user=phone",
	"tel:+123755533339",
};

SCENARIO_EACH(a1_any_request_uri_is_anchored, uris)
{
	struct message *invite = answered_call(.uri = row).request;
	check_equal(invite->uri, row);
	check_header(invite, "Route", psap->route);
	check(metric(node_a, "eatf_sessions", NULL) == 1);
	hangs_up(handset, psap);
	check(metric(node_a, "eatf_sessions", NULL) == 0);
}

SCENARIO(a1_without_a_further_route_the_call_goes_to_the_next_hop)
{
	settings.call.next_hops = span_of(format("<sip:%s>", psap->address));
	check_header(answered_call(.route = OWN_ROUTE).request, "Route", psap->route);
	hangs_up(psap, handset);
}

SCENARIO(a1_with_nowhere_to_go_the_call_gets_404)
{
	invites(handset, .route = OWN_ROUTE);
	receives(handset, "404 INVITE");
}

SCENARIO(a2_the_remote_leg_is_a_dialog_of_its_own)
{
	struct exchange call = answered_call();
	check(!same(call.request->call_id, handset->invite->call_id));
	check(!same(call.request->from_tag, handset->tag));
	check(!same(call.response->to_tag, psap->tag));
	check(!strstr(header(call.request, "Via"), ","));
	check_header(call.request, "Max-Forwards", "67");
	check_holds(call.request, "Record-Route: <sip:192.0.2.11:5060;lr");
	check(!strstr(call.request->text.at, handset->address));
	check(!strstr(call.response->text.at, psap->address));
	check_header(call.request, "Contact", handset->contact);
	check_header(call.response, "Contact", psap->contact);
}

SCENARIO(a2_a_request_without_hops_left_gets_483)
{
	invites(handset, .max_forwards = "0");
	receives(handset, "483 INVITE");
	answered_call();
	sends(psap, "INFO", .max_forwards = "0");
	receives(psap, "483 INFO");
}

#define ODD_HEADERS "X-Vendor-Thing: a ;  b=\"c, d\"\r\nDate: today\r\nUser-Agent: (((\r\nX-Empty:\r\n"

SCENARIO(a2_headers_and_binary_bodies_pass_byte_for_byte)
{
	static const char data[] = "--cut\r\nContent-Type: application/EmergencyCallData.eCall.MSD\r\n\r\n"
				   "\0\1\r\n\xff\0\r\n--cut--\r\n";
	struct span body = { data, sizeof(data) - 1 };
	struct message *invite =
		placed_call(.headers = ODD_HEADERS, .type = MULTIPART, .body = data, .body_size = body.size);
	check(span_equal(check_holds(invite, ODD_HEADERS)->body, body));
	check_header(invite, "Content-Type", MULTIPART);
	check_holds(picks_up(handset, .headers = ODD_HEADERS), ODD_HEADERS);
	struct exchange info = exchanges(handset, psap, "INFO", .headers = ODD_HEADERS, .type = MULTIPART,
	                                 .body = data, .body_size = body.size);
	check(span_equal(check_holds(info.request, ODD_HEADERS)->body, body));
}

#define TWO_PLACES "Geolocation: <cid:one@example.net>\r\nGeolocation: <cid:two@example.net>\r\n"

static void check_both_places(struct message *message)
{
	check_holds(message, TWO_PLACES);
	check_holds(message, PIDF_PART("one@example.net"));
	check_holds(message, PIDF_PART("two@example.net"));
	check_header(message, "Content-Type", MULTIPART);
}

SCENARIO(a2_every_location_arrives_and_its_cid_resolves)
{
	const char *body =
		multipart_offer(PIDF_PART("one@example.net"), handset, PIDF_PART("two@example.net"));
	check_both_places(answered_call(.headers = TWO_PLACES, .type = MULTIPART, .body = body).request);
	body = multipart_offer(PIDF_PART("one@example.net") PIDF_PART("two@example.net"), msc, "");
	check_both_places(transfers(msc, .headers = TWO_PLACES, .type = MULTIPART, .body = body).request);
}

static const struct route_shape {
	const char *nearest;
	bool has_lines;
} route_shapes[] = {
	{ "<sip:%s;lr;leg=7>", false },
	{ "<sip:%s;lr>", true },
	{ "<sip:strict@%s>", false },
	{ "<sip:strict@%s>", true },
};

/* The parties check the Route and the Request-URI of every request. */
SCENARIO_EACH(a2_each_leg_keeps_its_own_route_set, route_shapes)
{
	const char *onward = joined(OWN_ROUTE, psap->route);
	for (struct party *party = first_party; party; party = party->next) {
		party->route = joined(replaced(row.nearest, "%s", party->address),
		                      format("<sip:far.%s.example.net;lr>", party->name));
		party->has_route_lines = row.has_lines;
	}
	answered_call(.route = onward);
	exchanges(psap, handset, "INVITE");
	transfers(msc);
	old_leg_is_released(handset);
	hangs_up(psap, msc);
}

SCENARIO(a2_unusual_identifiers_are_passed_and_matched)
{
	handset->call_id = "a:b[2001:db8::1]:5060<c>@(d)/e?{f}";
	msc->call_id = "[::1]:\"x\"\\y";
	handset->tag = format("%090d", 1);
	psap->tag = format("%090d", 2);
	handset->origin_user = "sip:+12375551111@ims.example.net;user=phone";
	handset->identity = "\"Doe, J\" <sip:jane@ims.example.net>, <tel:" NUMBER ">";
	struct party *clone = new_caller("clone");
	clone->identity = "<tel:+12375552222>";
	answered_call_of(clone);

	check_header(answered_call().request, "P-Asserted-Identity", handset->identity);
	exchanges(psap, handset, "UPDATE");
	check_holds(transfers(msc).request, "\r\no=sip:+12375551111@ims.example.net;user=phone 77 2 ");
	old_leg_is_released(handset);
	hangs_up(psap, msc);
}

static const struct flaw {
	const char *contact, *identity;
	struct say say;
} flaws[] = {
	{ .contact = "<sip:anonymous@anonymous.invalid>", .identity = "" },
	{ .contact = "<sip:ue@example.net>;+sip.instance=<urn:" },
	{ .identity = "<<tel:" },
	{ .say = { .body = "" } },
	{ .say = { .body = "\x01 no description" } },
	{ .say = { .body = "--cut\r\n\r", .type = MULTIPART } },
	{ .say = { .headers = "Session-Expires: soon\r\nReason: ;;\r\nRAck: x\r\nGeolocation: <\r\n" } },
};

SCENARIO_EACH(a3_a_flawed_call_is_anchored, flaws)
{
	handset->contact = or_else(row.contact, handset->contact);
	handset->identity = or_else(row.identity, handset->identity);
	struct message *invite = flow_place(handset, row.say);
	check(span_equal(invite->body, handset->invite->body));
	check_header(invite, "Contact", handset->contact);
	picks_up(handset);
	hangs_up(psap, handset);
}

SCENARIO(a3_a_full_node_refuses_only_new_calls)
{
	settings.max_sessions = 1;
	answered_call();
	struct party *second = new_caller("second");
	invites(second);
	receives(second, "503 INVITE");
	exchanges(handset, psap, "INVITE");
	transfers(msc);
	old_leg_is_released(handset);
	hangs_up(msc, psap);
	answered_call_of(second);
}

SCENARIO(a3_an_overloaded_node_refuses_only_new_calls)
{
	answered_call();
	engine_set_overloaded(node_a->engine, true);
	struct party *second = new_caller("second");
	invites(second);
	receives(second, "503 INVITE");
	exchanges(psap, handset, "INVITE");
	transfers(msc);
}

SCENARIO(a8_options_gets_200_and_other_methods_405)
{
	starts(handset, "OPTIONS");
	receives(handset, "200 OPTIONS");
	starts(handset, "REGISTER");
	check(strstr(header(receives(handset, "405 REGISTER"), "Allow"), "INVITE"));
	starts(handset, "MESSAGE");
	receives(handset, "405 MESSAGE");
}

SCENARIO(a8_a_request_of_no_dialog_or_transaction_gets_481)
{
	answered_call();
	struct message *bye = hangs_up(handset, psap).response->request;
	sends(handset, "INFO");
	receives(handset, "481 INFO");
	sends_text(handset,
	           replaced(replaced(bye->text.at, bye->to_tag, "unknown"), bye->branch, "z9hG4bK-x"));
	receives(handset, "481 BYE");
	after(SECONDS(1)); /* until the node knows that it inherits nothing */
	sends_text(handset, replaced(replaced(bye->text.at, "BYE", "CANCEL"), bye->branch, "z9hG4bK-y"));
	receives(handset, "481 CANCEL");
}

SCENARIO(a8_an_untrusted_address_changes_nothing)
{
	struct party *outsider = new_caller("outsider");
	outsider->address = "198.51.100.1:5060";
	invites(outsider);
	receives(outsider, "403 INVITE");

	struct message *invite = placed_call();
	outsider->invite = invite;
	sends_text(outsider,
	           format("SIP/2.0 486 Busy\r\nVia: %s\r\nFrom: %s\r\nTo: <urn:service:sos>;tag=x\r\n"
	                  "Call-ID: %s\r\nCSeq: %u INVITE\r\n\r\n",
	                  header(invite, "Via"), header(invite, "From"), invite->call_id, invite->cseq));
	picks_up(handset);
	outsider->dialog = handset->dialog;
	sends(outsider, "BYE");
	receives(outsider, "403 BYE");
	hangs_up(handset, psap);
}

SCENARIO(a8_a_malformed_request_gets_400_with_the_reason)
{
	sends_text(handset,
	           format("INVITE urn:service:sos SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK-x\r\n"
	                  "From: <sip:a@example.net>;tag=a\r\nTo: <urn:service:sos>\r\nCall-ID: a\r\n"
	                  "CSeq: 1 INVITE\r\nContent-Length: 99\r\n\r\n",
	                  handset->address));
	check_refusal(handset, "400 INVITE", "Content-Length");
	sends_text(handset, "\x16\x03\x01 not SIP");
	answered_call();
}
