/* Rules T4 to T6. */
#include "lab/lab.h"

#define MSD_INFO "Recv-Info: EmergencyCallData.eCall.MSD\r\n"

SCENARIO(t6_a_transfer_moves_speech_to_the_msc)
{
	answered_call(.uri = "urn:service:sos.fire");

	invites(msc);
	check_speech_at(receives(psap, "INVITE"), msc);
	answers(psap, "INVITE", 200);
	struct message *ack = receives(psap, "ACK");
	struct message *ok = check_speech_at(receives(msc, "200 INVITE"), psap);
	check(ack->next == ok);
	check_header(ok, "Contact", psap->contact);

	after(SECONDS(3));
	acks(msc);
	after(SOURCE_RELEASE_DELAY);
	is_released(handset);
	hangs_up(msc, psap);
	check(metric(node_a, "eatf_transfers_total", NULL) == 1);
}

/* TS 24.237, A.10.3: a blank in the number, only `gr`, and a loose description. */
SCENARIO(t4_the_example_of_the_standard_is_served)
{
	handset->contact = "<sip:user1@example.net;gr=urn:uuid:f81d4fae-7dec-11d0-a765-00a0c91e6bf6>";
	msc->contact = replaced(handset->contact, "user1@", "msc1.");
	handset->kinds = psap->kinds = "audio, message";
	answered_call(.uri = "urn:service:sos.fire");
	msc->formats = "97 AMR;mode-set=0 2 5 7; mode-change-period=2, 96 telephone-event";
	struct message *update =
		transfers(msc, .uri = "tel: +1-237-555-3333", .body = replaced(sdp(msc), "s=-", "s="))
			.request;
	check_equal(media_lines(update), "audio 4000, message 0");
	check_holds(update, "a=rtpmap:97 AMR\r\n");
	old_leg_is_released(handset);
}

SCENARIO(t4_the_psap_sees_the_same_caller_at_a_new_place)
{
	const char *place = "Geolocation: <cid:cs@example.net>\r\nGeolocation-Routing: yes\r\n"
			    "P-Access-Network-Info: 3GPP-GERAN; cgi-3gpp=00101A1B2C3D4\r\n";
	struct message *first =
		answered_call(.headers = "P-Access-Network-Info: 3GPP-NR\r\nGeolocation: <https://old>\r\n")
			.request;
	msc->identity = "<tel:+12375559999>";
	struct message *update = transfers(msc, .headers = place, .type = MULTIPART,
	                                   .body = multipart_offer("", msc, PIDF_PART("cs@example.net")))
	                                 .request;
	check_header(update, "Contact", handset->contact);
	check_header(update, "P-Asserted-Identity", handset->identity);
	check_header(update, "P-Charging-Vector", header(first, "P-Charging-Vector"));
	check_header(update, "Geolocation", "<cid:cs@example.net>");
	check_header(update, "P-Access-Network-Info", "3GPP-GERAN; cgi-3gpp=00101A1B2C3D4");
	check_holds(update, PIDF_PART("cs@example.net"));
}

static const char *const without_speech[] = {
	"",
	"v=0\r\no=- 1 1 IN IP4 h\r\ns=-\r\nm=video 5000 RTP/AVP 111\r\n",
	"v=0\r\no=- 1 1 IN IP4 h\r\ns=-\r\nm=audio 0 RTP/AVP 97\r\n",
	"nonsense",
};

SCENARIO_EACH(t4_a_transfer_without_speech_gets_488, without_speech)
{
	answered_call();
	invites(msc, .body = row);
	receives(msc, "488 INVITE");
	transfers(msc);
}

static const char *const ecalls[] = { "urn:service:sos.ecall.manual", "urn:service:sos.ecall.automatic",
	                              "urn:service:test.sos.ecall", "URN:Service:SOS.eCall.Manual" };

SCENARIO_EACH(t5_an_ecall_stops_info_requests, ecalls)
{
	check_holds(answered_call(.uri = row, .headers = MSD_INFO).request, MSD_INFO);
	struct message *update = transfers(msc, .headers = "Recv-Info: g.3gpp.state-and-event\r\n").request;
	check(header_count(update, "Recv-Info") == 1);
	check_header(update, "Recv-Info", "");
}

SCENARIO(t5_another_call_has_no_empty_recv_info)
{
	answered_call(.uri = "urn:service:sos.police");
	check(!header_count(transfers(msc).request, "Recv-Info"));
}

SCENARIO(t6_requests_go_to_the_new_leg_at_once)
{
	answered_call();
	transfers(msc);
	exchanges(psap, msc, "INFO");
	exchanges(psap, msc, "INVITE");
	check_header(exchanges(msc, psap, "INVITE").response, "Contact", psap->contact);
	old_leg_is_released(handset);
}

SCENARIO(t6_a_bye_on_the_retained_leg_ends_it_alone)
{
	answered_call();
	transfers(msc);
	sends(handset, "BYE");
	receives(handset, "200 BYE");
	quiet_for(2 * SOURCE_RELEASE_DELAY);
	hangs_up(psap, msc);
}

static const char *const offer_methods[] = { "INVITE", "UPDATE" };

SCENARIO_EACH(t6_an_offer_on_the_retained_leg_gets_480, offer_methods)
{
	answered_call();
	transfers(msc);
	sends(handset, row);
	receives(handset, format("480 %s", row));
	old_leg_is_released(handset);
}

SCENARIO(t6_the_end_of_the_call_ends_all_legs)
{
	answered_call();
	transfers(msc);
	hangs_up(msc, psap);
	is_released(handset);
}

SCENARIO(t6_a_transfer_without_its_ack_is_undone)
{
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	receives(msc, "200 INVITE");

	after(SIP_TIMEOUT);
	is_released(msc);
	check_speech_at(receives(psap, "INVITE"), handset);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	quiet_for(2 * SOURCE_RELEASE_DELAY);
	hangs_up(psap, handset);
}

/* RFC 3261, 15. */
SCENARIO(t6_the_bye_to_the_msc_waits_for_its_ack)
{
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	receives(msc, "200 INVITE");
	sends(psap, "BYE");
	receives(psap, "200 BYE");
	is_released(handset);
	quiet_for(SECONDS(1));
	acks(msc);
	is_released(msc);
}
