/* Stretches that many call flows share. Where a flow takes a struct say, that shapes its first request. */
#pragma once

#include "script.h"

#define ALERTING_TAG ";+g.3gpp.srvcc-alerting"
#define PRE_ALERTING_TAG ";+g.3gpp.ps2cs-srvcc-orig-pre-alerting"
#define HANDOVER_CANCELLED "Reason: SIP;cause=487;text=\"handover cancelled\"\r\n"
#define BEARER_LOST "Reason: SIP;cause=503\r\n"

/* A request as the far side got it, and its response as the near side did. */
struct exchange {
	struct message *request, *response;
};

/* The handset calls, and its PSAP gets the INVITE. */
#define placed_call(...) (HERE, flow_place(handset, SAY(__VA_ARGS__)))
/* The PSAP of that handset answers, and gets the ACK. Gives the caller's 200. */
#define picks_up(caller, ...) (HERE, flow_pick_up(caller, SAY(__VA_ARGS__)))
/* Both. */
#define answered_call_of(caller, ...) (HERE, flow_answered_call(caller, SAY(__VA_ARGS__)))
#define answered_call(...) answered_call_of(handset, __VA_ARGS__)
/* A reliable provisional response with its PRACK. Gives it as the caller got it. */
#define progresses(callee, caller, status, ...) \
	(HERE, flow_progress(callee, caller, status, SAY(__VA_ARGS__)))
/* An in-dialog request that gets 200, and an ACK if it needs one. */
#define exchanges(from, to, method, ...) (HERE, flow_exchange(from, to, method, SAY(__VA_ARGS__)))
#define hangs_up(from, to) exchanges(from, to, "BYE")
/* It has got a BYE, and answers it. */
#define is_released(party) (HERE, flow_release(party))
/* The PSAP has got the re-INVITE of that party's transfer, and both see it through. */
#define accepts_transfer(callee, party) (HERE, flow_accept_transfer(callee, party))
/* A whole transfer of the answered call. */
#define transfers(party, ...) (invites(party, __VA_ARGS__), accepts_transfer(psap, party))
/* The handset's leg is released on time. */
#define old_leg_is_released(party) (after(SOURCE_RELEASE_DELAY), is_released(party))

#define check_speech_at(message, party) (HERE, flow_check_speech(message, party))
#define check_refusal(party, label, why) check(strstr(header(receives(party, label), "Warning"), why))

struct message *flow_place(struct party *caller, struct say say);
struct message *flow_pick_up(struct party *caller, struct say say);
struct exchange flow_answered_call(struct party *caller, struct say say);
struct message *flow_progress(struct party *callee, struct party *caller, int status, struct say say);
struct exchange flow_exchange(struct party *from, struct party *to, const char *method, struct say say);
struct message *flow_release(struct party *party);
struct exchange flow_accept_transfer(struct party *callee, struct party *party);
struct message *flow_check_speech(struct message *message, const struct party *party);

/* A further handset with the same IMEI and number, and a PSAP of its own. */
struct party *new_caller(const char *name);
void add_tags(struct party *party, const char *tags);

#define MULTIPART "multipart/mixed;boundary=cut"
#define PART(type, headers, body) "--cut\r\nContent-Type: " type "\r\n" headers "\r\n" body "\r\n"
#define PIDF_PART(id) \
	PART("application/pidf+xml", "Content-ID: <" id ">\r\n", "<presence entity=\"" id "\"/>")
/* The party's next offer between other parts. */
const char *multipart_offer(const char *parts_before, struct party *party, const char *parts_after);
