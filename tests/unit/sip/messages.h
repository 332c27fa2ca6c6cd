/* The makings of test messages. */
#pragma once

#include "../check.h"
#include "sip/message.h"

#define INVITE "INVITE urn:service:sos SIP/2.0\r\n"
#define VIA "Via: SIP/2.0/UDP 192.0.2.2:5070;branch=z9hG4bKa\r\n"
#define FROM "From: <sip:ue@ims.example>;tag=a\r\n"
#define TO "To: <urn:service:sos>\r\n"
#define CALL_ID "Call-ID: c\r\n"
#define CSEQ "CSeq: 7 INVITE\r\n"
#define DIALOG FROM TO CALL_ID CSEQ
#define HEAD INVITE VIA DIALOG
#define NO_BODY "Content-Length: 0\r\n\r\n"

enum {
	HEAD_VALUES = 5
};

static inline struct sip_message parsed(struct span text)
{
	struct sip_message message;
	bool is_usable = sip_parse(arena, text, &message);
	assert_text(span_of(message.flaw), "");
	assert_true(is_usable);
	return message;
}

static inline struct sip_message invite_with(const char *lines)
{
	return parsed(JOIN(HEAD, lines, "\r\n"));
}
