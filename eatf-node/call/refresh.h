/* Session timers (RFC 4028; rule A7). Each leg has its own, and as a rule both are refreshed end to end. */
#pragma once

#include "session/step.h"

/* A 2xx to INVITE or UPDATE has come from this leg, or goes to it. */
void refresh_take_response(struct step *step, struct leg *leg, const struct sip_message *ok);
void refresh_give_response(struct step *step, struct leg *leg, const struct sip_content *ok);

/*
 * Whether a response without a timer may be older than the 2xx that has made the node the refresher, as when
 * the 200 to an UPDATE within a re-INVITE is overtaken. A spare refresh costs nothing, a missing one the
 * call.
 */
bool refresh_has_crossed(const struct step *step, const struct leg *leg, const struct outgoing *request,
                         const struct sip_message *response);

/* The header lines of the node's own re-INVITE, which is sent for `request`. That may be empty. */
void refresh_put_request(struct text *headers, const struct leg *leg, const struct sip_message *request);

/* Of an INVITE or UPDATE that leaves the leg's target and timer as they are. */
struct sip_content refresh_content(struct step *step, const struct leg *leg);

/* Makes a 2xx without Require that answered another request fit this one. */
void refresh_fit_response(struct step *step, struct sip_content *ok, const struct sip_message *request);

/* True if the response is a 422, and the request has been sent again. */
bool refresh_ask_for_longer(struct step *step, struct outgoing *request, const struct sip_message *response);

/* A final response to the node's own refresh. */
void refresh_take_outcome(struct step *step, struct outgoing *refresh, const struct sip_message *response);

/* Whether nobody but the node refreshes this leg. */
bool refresh_is_own(const struct session *session, const struct leg *leg);

uint64_t refresh_due(const struct session *session, const struct leg *leg);
void refresh_run_timer(struct step *step, struct leg *leg);
