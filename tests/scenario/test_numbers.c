/* Rules D1 to D4. Here the MSC stands for the MGCF. */
#include "lab/lab.h"

#define DUAL_RADIO ";+g.3gpp.dynamic-e-stn-drvcc"
#define STN "+12375554000"
#define STN_URN "urn:service:sos.stn-12375554000"

static const char *stn_in(const struct message *ok)
{
	return between(header(ok, "Feature-Caps"), DUAL_RADIO "=\"<tel:", ">");
}

static const char *call_of(struct party *caller)
{
	add_tags(caller, DUAL_RADIO);
	return stn_in(answered_call_of(caller).response);
}

static void numbered_call(void)
{
	settings.call.stn_pool = (struct number_pool){ 12375554000, 1 };
	msc->contact = "<sip:mgcf.example.net>";
	check_equal(call_of(handset), STN);
}

static struct party *handset_on_wlan(void)
{
	struct party *wlan = new_party(HANDSET, "handset on wlan");
	wlan->identity = "";
	return wlan;
}

SCENARIO(d1_only_a_handset_that_asks_gets_a_number)
{
	settings.call.stn_pool = (struct number_pool){ 12375554000, 1 };
	check(!header_count(answered_call_of(new_caller("one radio")).response, "Feature-Caps"));
	check_equal(call_of(handset), STN);
}

static const struct {
	const char *access, *number;
} accesses[] = {
	{ "IEEE-802.11;network-provided", STN },
	{ "3GPP-NR, ieee-802.11n; i-wlan-node-id=ffeeddccbbaa; network-provided", STN },
	{ "IEEE-802.11", "" },
	{ "3GPP-E-UTRAN-FDD;network-provided", "" },
};

SCENARIO_EACH(d1_a_call_over_wlan_gets_a_number_by_the_networks_word, accesses)
{
	settings.call.stn_pool = (struct number_pool){ 12375554000, 1 };
	const char *access = format("P-Access-Network-Info: %s\r\n", row.access);
	check_equal(stn_in(answered_call(.headers = access).response), row.number);
}

SCENARIO(d1_without_a_pool_there_is_no_number)
{
	check_equal(call_of(handset), "");
}

SCENARIO(d1_numbers_are_unique_and_a_call_goes_on_without_one)
{
	settings.call.stn_pool = (struct number_pool){ 12375554000, 3 };
	const char *given = "";
	for (int i = 0; i < 3; i++) {
		const char *stn = call_of(new_caller("caller"));
		check(strstr("+12375554000 +12375554001 +12375554002", stn) && !strstr(given, stn));
		given = joined(given, stn);
	}
	check_equal(call_of(handset), "");
}

SCENARIO(d1_a_number_rests_for_a_minute)
{
	numbered_call();
	hangs_up(handset, psap);
	after(SECONDS(59));
	check_equal(call_of(new_caller("too soon")), "");
	after(SECONDS(45));
	check_equal(call_of(new_caller("later")), STN);
}

SCENARIO(d1_nodes_share_the_pool)
{
	settings.has_store = true;
	settings.call.stn_pool = (struct number_pool){ 12375554000, 1 };
	start_nodes(2);
	check_equal(call_of(handset), STN);
	struct party *other = new_caller("at node b");
	other->node = node_b;
	check_equal(call_of(other), "");
}

SCENARIO(d1_no_number_is_given_while_the_store_is_away)
{
	settings.has_store = true;
	settings.call.stn_pool = (struct number_pool){ 12375554000, 1 };
	start_nodes(2);
	store_goes_away();
	check_equal(call_of(handset), "");
}

static const char *const spellings[] = { ("tel:" STN), STN_URN,
	                                 "sip:+1-237-555-4000@ims.example.net;user=phone" };

SCENARIO_EACH(d2_an_invite_to_the_number_is_a_transfer, spellings)
{
	numbered_call();
	const char *body = multipart_offer("", msc, PIDF_PART("cs@example.net"));
	struct exchange moved = transfers(msc, .uri = row, .headers = "Geolocation: <cid:cs@example.net>\r\n",
	                                  .type = MULTIPART, .body = body);
	check_holds(moved.request, PIDF_PART("cs@example.net"));
	check_header(moved.request, "Geolocation", "<cid:cs@example.net>");
	old_leg_is_released(handset);
	hangs_up(psap, msc);
}

SCENARIO(d2_a_number_that_no_call_has_gets_480)
{
	numbered_call();
	hangs_up(handset, psap);
	invites(msc, .uri = "tel:" STN);
	receives(msc, "480 INVITE");
}

SCENARIO(d2_a_stranger_gets_403)
{
	numbered_call();
	msc->identity = "<tel:+12375559999>";
	invites(msc, .uri = "tel:" STN);
	receives(msc, "403 INVITE");
	msc->contact = handset->contact;
	transfers(msc, .uri = "tel:" STN);
}

SCENARIO(d3_the_call_is_handed_back_with_its_media_and_moved_again)
{
	handset->kinds = psap->kinds = "audio, text";
	numbered_call();
	check_equal(media_lines(transfers(msc, .uri = "tel:" STN).request), "audio 4000, text 0");
	old_leg_is_released(handset);

	struct party *wlan = handset_on_wlan();
	wlan->kinds = "video, text, audio";
	struct exchange back =
		transfers(wlan, .uri = STN_URN, .route = joined("<sip:192.0.2.11:5060;lr>", psap->route));
	check_equal(media_lines(back.request), "audio 4000, text 5000, video 5000");
	check_equal(media_lines(back.response), "video 0, text 5000, audio 4000");
	old_leg_is_released(msc);

	struct party *srvcc = new_party(MSC, "second msc");
	transfers(srvcc);
	old_leg_is_released(wlan);
	hangs_up(psap, srvcc);
}

SCENARIO(d3_the_number_outlives_the_node_that_gave_it)
{
	settings.has_store = true;
	settings.call.stn_pool = (struct number_pool){ 12375554000, 1 };
	start_nodes(2);
	numbered_call();
	transfers(msc, .uri = "tel:" STN);
	old_leg_is_released(handset);
	quiet_for(SECONDS(1));
	node_dies(node_a);

	struct party *wlan = handset_on_wlan();
	wlan->node = node_b;
	invites(wlan, .uri = STN_URN);
	after(PROBE_TIMEOUT);
	accepts_transfer(psap, wlan);
	old_leg_is_released(msc);
}

/* The presented call reaches the E-CSCF, which it gives. */
static struct party *presented_call(void)
{
	struct party *ecscf = new_party(PSAP, "e-cscf");
	settings.call.e_rua_route = span_of(ecscf->route);
	numbered_call();
	msc->callee = ecscf;
	invites(msc, .uri = "tel:" STN, .route = "", .headers = "Geolocation: <cid:cs@example.net>\r\n",
	        .type = MULTIPART, .body = multipart_offer("", msc, PIDF_PART("cs@example.net")));
	return ecscf;
}

SCENARIO(d4_the_e_rua_presents_the_call_to_the_e_cscf)
{
	struct party *ecscf = presented_call();
	struct message *invite = receives(ecscf, "INVITE");
	check_equal(invite->uri, STN_URN);
	check_header(invite, "Route", ecscf->route);
	check_header(invite, "Contact", msc->contact);
	check_header(invite, "P-Asserted-Identity", msc->identity);
	check_header(invite, "Geolocation", "<cid:cs@example.net>");
	check_holds(invite, PIDF_PART("cs@example.net"));

	struct party *back = new_party(MSC, "e-cscf, back");
	transfers(back, .uri = STN_URN);
	picks_up(msc);
	hangs_up(msc, ecscf);
}

SCENARIO(d4_a_call_that_is_presented_twice_is_transferred_once)
{
	struct party *ecscf = msc->callee = new_party(PSAP, "e-cscf");
	settings.call.e_rua_route = span_of(ecscf->route);
	numbered_call();
	invites(msc, .uri = "tel:" STN);
	const char *to = header(receives(ecscf, "INVITE"), "To");
	invites(msc, .again = true);
	check_header(receives(ecscf, "INVITE"), "To", to);

	struct party *first = new_party(MSC, "first presentation"), *second = new_party(MSC, "second one");
	transfers(first, .uri = STN_URN, .called = to);
	invites(second, .uri = STN_URN, .called = to);
	receives(second, "482 INVITE");

	struct party *wlan = handset_on_wlan(), *third = new_party(MSC, "third presentation");
	transfers(wlan, .uri = STN_URN);
	is_released(first);
	invites(third, .uri = STN_URN, .called = to);
	receives(third, "482 INVITE");
}

SCENARIO(d4_a_presentation_that_is_cancelled_too_late_is_undone)
{
	struct party *ecscf = presented_call(), *back = new_party(MSC, "e-cscf, back");
	transfers(back, .uri = STN_URN, .called = header(receives(ecscf, "INVITE"), "To"));
	cancels(msc);
	receives(msc, "487 INVITE");
	receives(ecscf, "CANCEL");
	answers(ecscf, "INVITE", 200);
	receives(ecscf, "ACK");

	sends(back, "BYE", .headers = format("Reason: %s\r\n", header(is_released(ecscf), "Reason")));
	receives(back, "200 BYE");
	check_speech_at(receives(psap, "INVITE"), handset);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
}

SCENARIO(d4_a_presented_call_that_no_node_finds_is_ended_by_its_audits)
{
	struct party *ecscf = presented_call();
	receives(ecscf, "INVITE");
	picks_up(msc);
	hangs_up(handset, psap);
	for (int i = 0; i < 3; i++) {
		awaits(ecscf, "OPTIONS", AUDIT_INTERVAL);
		receives(msc, "OPTIONS");
		answers(msc, "OPTIONS", 200);
		answers(ecscf, "OPTIONS", 500, .headers = "Retry-After: 1\r\n");
	}
	is_released(msc);
	is_released(ecscf);
}

SCENARIO(d4_no_transfer_matches_the_presented_call)
{
	struct party *ecscf = new_party(PSAP, "e-cscf");
	settings.call.e_rua_route = span_of(ecscf->route);
	numbered_call();
	struct party *mgcf = new_party(MSC, "mgcf with the IMEI");
	mgcf->callee = ecscf;
	answered_call_of(mgcf, .uri = "tel:" STN, .route = "");
	struct party *srvcc = new_party(MSC, "second msc");
	transfers(srvcc);
}

SCENARIO(d4_a_redirected_invite_is_served_at_once)
{
	settings.call.e_rua_route = span_of(new_party(PSAP, "e-cscf")->route);
	numbered_call();
	transfers(msc, .uri = "sip:" STN "@192.0.2.11:5060;user=phone;lr;eatf=owner");
}
