#include "flows.h"

#include "media.h"

struct message *flow_place(struct party *caller, struct say say)
{
	party_starts(caller, "INVITE", say);
	return receives(caller->callee, "INVITE");
}

struct message *flow_pick_up(struct party *caller, struct say say)
{
	party_answers(caller->callee, "INVITE", 200, say);
	struct message *ok = receives(caller, "200 INVITE");
	acks(caller);
	receives(caller->callee, "ACK");
	return ok;
}

struct exchange flow_answered_call(struct party *caller, struct say say)
{
	struct message *invite = flow_place(caller, say);
	return (struct exchange){ invite, picks_up(caller) };
}

struct message *flow_progress(struct party *callee, struct party *caller, int status, struct say say)
{
	say.is_reliable = true;
	party_answers(callee, "INVITE", status, say);
	struct message *response = receives(caller, format("%d INVITE", status));
	pracks(caller);
	receives(callee, "PRACK");
	answers(callee, "PRACK", 200);
	receives(caller, "200 PRACK");
	return response;
}

struct exchange flow_exchange(struct party *from, struct party *to, const char *method, struct say say)
{
	party_sends(from, method, say);
	struct message *request = receives(to, method);
	answers(to, method, 200);
	struct message *response = receives(from, format("200 %s", method));
	if (same(method, "INVITE")) {
		acks(from);
		receives(to, "ACK");
	}
	return (struct exchange){ request, response };
}

struct message *flow_release(struct party *party)
{
	struct message *bye = receives(party, "BYE");
	answers(party, "BYE", 200);
	return bye;
}

struct message *flow_check_speech(struct message *message, const struct party *party)
{
	check_equal(speech_address(message), party->media_address);
	return message;
}

struct exchange flow_accept_transfer(struct party *callee, struct party *party)
{
	struct message *update = check_speech_at(receives(callee, "INVITE"), party);
	answers(callee, "INVITE", 200);
	receives(callee, "ACK");
	struct message *ok = check_speech_at(receives(party, "200 INVITE"), callee);
	acks(party);
	return (struct exchange){ update, ok };
}

struct party *new_caller(const char *name)
{
	struct party *caller = new_party(HANDSET, name);
	caller->callee = new_party(PSAP, format("psap of %s", name));
	return caller;
}

void add_tags(struct party *party, const char *tags)
{
	party->contact = format("%s%s", party->contact, tags);
}

const char *multipart_offer(const char *parts_before, struct party *party, const char *parts_after)
{
	return format("%s" PART("application/sdp", "", "%s") "%s--cut--\r\n", parts_before, sdp(party),
	              parts_after);
}
