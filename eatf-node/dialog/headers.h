/* Which headers belong to a leg and which pass (rule A2), and the few that the node writes itself. */
#pragma once

#include "session/step.h"

#define LEG_HEADERS                                                                                      \
	(HEADER(SIP_VIA) | HEADER(SIP_ROUTE) | HEADER(SIP_RECORD_ROUTE) | HEADER(SIP_MAX_FORWARDS) |     \
	 HEADER(SIP_FROM) | HEADER(SIP_TO) | HEADER(SIP_CALL_ID) | HEADER(SIP_CSEQ) | HEADER(SIP_RSEQ) | \
	 HEADER(SIP_RACK) | HEADER(SIP_EATF_NODE) | HEADER(SIP_EATF_SESSION))

/* Rule T4: what the node's own offers repeat of the first INVITE, and what they take from the transfer's. */
#define IDENTITY_HEADERS                                                                         \
	(HEADER(SIP_P_ASSERTED_IDENTITY) | HEADER(SIP_PRIVACY) | HEADER(SIP_P_CHARGING_VECTOR) | \
	 HEADER(SIP_RESOURCE_PRIORITY))
#define LOCATION_HEADERS \
	(HEADER(SIP_GEOLOCATION) | HEADER(SIP_GEOLOCATION_ROUTING) | HEADER(SIP_P_ACCESS_NETWORK_INFO))

/* All of a message that passes to another leg. */
struct sip_content headers_passing(struct step *step, const struct sip_message *message);

/* The same for a response. One that stands for a timeout or a transport error becomes a refusal. */
struct response headers_passing_response(struct step *step, const struct sip_message *response);

void headers_add(struct step *step, struct sip_content *content, struct span lines);
void headers_remove(struct step *step, struct sip_content *content, sip_header_set kinds);
void headers_remove_requirement(struct step *step, struct sip_content *content, const char *option);

void headers_put_record_route(struct text *text, const struct sip_listener *listener);

/* The route set that a response makes: reversed, and without the node's own entry (RFC 3261, 12.1.2). */
struct span headers_route_set(struct step *step, const struct sip_message *response);

/* The Contact that the leg's peer knows. */
void headers_put_contact(struct text *text, const struct step *step, const struct leg *leg);
void headers_set_contact(struct step *step, struct sip_content *content, const struct leg *leg);

/* Rules E1 and T2: a bit for each state of a ringing call in which this Contact can transfer it. */
uint32_t headers_early_phases(struct span contact);

/* Rule D1: whether a Contact asks for a transfer number, and whether a call gets one. */
bool headers_ask_for_number(struct span contact);
bool headers_need_number(const struct sip_message *invite);

/* Rules E1 and D1. */
void headers_put_feature_caps(struct text *text, const struct session *session, int status);

/* Rule T5: the Recv-Info lines of an offer that gives the PSAP this leg's media. */
struct span headers_recv_info(struct step *step, const struct leg *access);

/* Whether an option tag is in Require, and whether it is there or in Supported. */
bool headers_require(struct step *step, const struct sip_content *content, const char *option);
bool headers_support(const struct sip_message *request, const char *option);

/* RFC 3312, 11: the option tags that go with an offer of the node's own, if that has preconditions. */
void headers_support_preconditions(struct step *step, struct sip_content *offer);

/*
 * Rule A10: what the node's own messages say of the peer of `far`, the leg that they stand for. That may be
 * NULL. The second completes a 18x or 2xx to `request`, and is called once that has its body.
 */
void headers_put_allow(struct text *text, const struct leg *far);
void headers_speak_for(struct step *step, const struct leg *far, const struct sip_message *request,
                       struct response *response);

/* Takes out a P-Charging-Vector that is another leg's. True if the leg's own has to be added. */
bool headers_lack_charging(struct step *step, const struct leg *leg, struct sip_content *content);
