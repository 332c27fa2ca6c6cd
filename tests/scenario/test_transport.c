/* Rule A9. */
#include "lab/lab.h"

#define ECSCF "<sip:ecscf.example.net;lr>"

static const char *padding(void)
{
	return format("X-Padding: %01300d\r\n", 0);
}

SCENARIO(a9_a_large_request_goes_by_tcp)
{
	struct message *invite = answered_call(.headers = padding()).request;
	check(invite->transport == SIP_TCP);
	check_holds(invite, "Via: SIP/2.0/TCP ");
	after(SECONDS(1));
	check(hangs_up(handset, psap).request->transport == SIP_UDP);
}

SCENARIO(a9_a_large_request_falls_back_on_udp)
{
	psap->refuses_tcp = true;
	check_holds(answered_call(.headers = padding()).request, "Via: SIP/2.0/UDP ");
	psap->refuses_tcp = false;
	check(exchanges(handset, psap, "INFO", .headers = padding()).request->transport == SIP_UDP);
	after(MINUTES(1));
	check(exchanges(handset, psap, "INFO", .headers = padding()).request->transport == SIP_TCP);
}

SCENARIO(a9_a_call_over_tcp_stays_on_it)
{
	for (struct party *party = first_party; party; party = party->next) {
		party->route = format("<sip:%s;transport=tcp;lr>", party->address);
		party->transport = SIP_TCP;
	}
	answered_call();
	transfers(msc);
	old_leg_is_released(handset);
	hangs_up(psap, msc);
	EACH_MESSAGE(message)
		check(message->transport == SIP_TCP);
}

/* The name leads to the one that it gives, and then to the PSAP. */
static struct party *first_target(void)
{
	struct party *first = new_party(PSAP, "first target");
	name_leads_to("ecscf.example.net", first);
	name_leads_to("ecscf.example.net", psap);
	psap->route = ECSCF;
	return first;
}

SCENARIO(a9_a_503_moves_the_call_on_and_the_dialog_stays_there)
{
	struct party *first = first_target();
	invites(handset);
	receives(first, "INVITE");
	check(answers(first, "INVITE", 503)->receipt);
	receives(psap, "INVITE");
	picks_up(handset);
	after(MINUTES(2));
	transfers(msc);
	hangs_up(msc, psap);
	is_released(handset);
}

SCENARIO(a9_silence_moves_the_call_on)
{
	struct party *first = first_target();
	first->is_silent = true;
	invites(handset);
	receives(first, "INVITE");
	after(4 * T1);
	receives(psap, "INVITE");
	picks_up(handset);
	hangs_up(handset, psap);
}

SCENARIO(a9_next_hops_are_tried_in_order)
{
	struct party *first = new_party(PSAP, "first hop");
	settings.call.next_hops = span_of(format("<sip:%s>, <sip:%s>", first->address, psap->address));
	invites(handset, .route = "");
	receives(first, "INVITE");
	answers(first, "INVITE", 503);
	check_header(receives(psap, "INVITE"), "Route", psap->route);
	picks_up(handset);
}

SCENARIO(a9_a_call_that_nobody_answers_gets_408)
{
	psap->is_silent = true;
	struct message *invite = placed_call();
	after(SIP_TIMEOUT);
	receives(handset, "408 INVITE");
	check(invite->copies == 6);
}

SCENARIO(a9_a_name_that_does_not_resolve_fails_the_call)
{
	psap->route = ECSCF;
	invites(handset);
	check(receives(handset, NULL)->status / 100 == 5);
}
