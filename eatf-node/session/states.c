#include "session/states.h"

#include "session/session.h"

static const char *const session_names[] = { "pre_alerting", "alerting", "answered", "ending" };
static const struct transition session_moves[] = {
	{ SESSION_PRE_ALERTING, SESSION_ALERTING, "180" },
	{ SESSION_PRE_ALERTING, SESSION_ANSWERED, "2xx" },
	{ SESSION_PRE_ALERTING, SESSION_ENDING, "failure or CANCEL" },
	{ SESSION_ALERTING, SESSION_PRE_ALERTING, "placed again" },
	{ SESSION_ALERTING, SESSION_ANSWERED, "2xx" },
	{ SESSION_ALERTING, SESSION_ENDING, "failure or CANCEL" },
	{ SESSION_ANSWERED, SESSION_ENDING, "BYE, timer or audit" },
};
const struct state_table session_states = STATE_TABLE("session", session_names, session_moves);

static const char *const leg_names[] = { "new", "early", "confirmed", "leaving", "ended" };
static const struct transition leg_moves[] = {
	{ LEG_NEW, LEG_EARLY, "18x" },
	{ LEG_NEW, LEG_CONFIRMED, "2xx" },
	{ LEG_NEW, LEG_ENDED, "failure" },
	{ LEG_EARLY, LEG_CONFIRMED, "2xx" },
	{ LEG_EARLY, LEG_ENDED, "failure, or another fork answers" },
	{ LEG_CONFIRMED, LEG_LEAVING, "released before its ACK" },
	{ LEG_CONFIRMED, LEG_ENDED, "BYE" },
	{ LEG_LEAVING, LEG_ENDED, "ACK, timeout or no room" },
};
const struct state_table leg_states = STATE_TABLE("leg", leg_names, leg_moves);

static const char *const role_names[] = { "remote", "serving", "candidate", "retained", "none" };
static const struct transition role_moves[] = {
	{ LEG_CANDIDATE, LEG_SERVING, "the PSAP takes its media" },
	{ LEG_CANDIDATE, LEG_RETAINED, "a transfer back fails" },
	{ LEG_CANDIDATE, LEG_NO_ROLE, "the transfer fails" },
	{ LEG_SERVING, LEG_RETAINED, "transferred" },
	{ LEG_SERVING, LEG_NO_ROLE, "released" },
	{ LEG_RETAINED, LEG_CANDIDATE, "the handover is cancelled" },
	{ LEG_RETAINED, LEG_SERVING, "the transfer is undone" },
	{ LEG_RETAINED, LEG_NO_ROLE, "released" },
	{ LEG_REMOTE, LEG_NO_ROLE, "released" },
};
const struct state_table leg_roles = STATE_TABLE("role", role_names, role_moves);

static const char *const media_names[] = { "stable", "offer_sent", "offer_received" };
static const struct transition media_moves[] = {
	{ MEDIA_STABLE, MEDIA_OFFER_SENT, "the node offers" },
	{ MEDIA_STABLE, MEDIA_OFFER_RECEIVED, "the peer offers" },
	{ MEDIA_OFFER_SENT, MEDIA_STABLE, "answered or refused" },
	{ MEDIA_OFFER_RECEIVED, MEDIA_STABLE, "answered or refused" },
};
const struct state_table media_states = STATE_TABLE("media", media_names, media_moves);

static const char *const transfer_names[] = { "none", "waiting", "offered", "confirming" };
static const struct transition transfer_moves[] = {
	{ TRANSFER_NONE, TRANSFER_WAITING, "asked for" },
	{ TRANSFER_WAITING, TRANSFER_OFFERED, "the remote leg is free" },
	{ TRANSFER_WAITING, TRANSFER_CONFIRMING, "the call is placed again" },
	{ TRANSFER_WAITING, TRANSFER_NONE, "cancelled, replaced or timed out" },
	{ TRANSFER_OFFERED, TRANSFER_WAITING, "UPDATE is not possible" },
	{ TRANSFER_OFFERED, TRANSFER_CONFIRMING, "accepted" },
	{ TRANSFER_OFFERED, TRANSFER_NONE, "failed, or a transfer back is accepted" },
	{ TRANSFER_CONFIRMING, TRANSFER_NONE, "ACK, or the answer to INFO" },
	{ TRANSFER_CONFIRMING, TRANSFER_WAITING, "another is asked for" },
};
const struct state_table transfer_states = STATE_TABLE("transfer", transfer_names, transfer_moves);

static const char *const incoming_names[] = { "open", "held", "accepted", "refused", "done" };
static const struct transition incoming_moves[] = {
	{ INCOMING_OPEN, INCOMING_HELD, "a transfer is pending" },
	{ INCOMING_OPEN, INCOMING_ACCEPTED, "2xx to INVITE" },
	{ INCOMING_OPEN, INCOMING_REFUSED, "failure to INVITE" },
	{ INCOMING_OPEN, INCOMING_DONE, "any other final response" },
	{ INCOMING_HELD, INCOMING_OPEN, "its turn comes, or its end" },
	{ INCOMING_ACCEPTED, INCOMING_DONE, "ACK, timeout or no room" },
	{ INCOMING_REFUSED, INCOMING_DONE, "surely sent, or no room" },
};
const struct state_table incoming_states = STATE_TABLE("incoming request", incoming_names, incoming_moves);

static const char *const outgoing_names[] = { "sent",     "paused", "cancelled",
	                                      "accepted", "done",   "acknowledged" };
static const struct transition outgoing_moves[] = {
	{ OUTGOING_SENT, OUTGOING_PAUSED, "the peer is busy" },
	{ OUTGOING_SENT, OUTGOING_CANCELLED, "no longer wanted" },
	{ OUTGOING_SENT, OUTGOING_ACCEPTED, "2xx to INVITE" },
	{ OUTGOING_SENT, OUTGOING_DONE, "any other final response" },
	{ OUTGOING_PAUSED, OUTGOING_SENT, "tried again" },
	{ OUTGOING_PAUSED, OUTGOING_DONE, "no longer wanted" },
	{ OUTGOING_CANCELLED, OUTGOING_ACCEPTED, "2xx to INVITE" },
	{ OUTGOING_CANCELLED, OUTGOING_DONE, "any other final response" },
	{ OUTGOING_ACCEPTED, OUTGOING_ACKNOWLEDGED, "ACK" },
	{ OUTGOING_SENT, OUTGOING_ACKNOWLEDGED, "an ACK on its own" },
	{ OUTGOING_ACKNOWLEDGED, OUTGOING_DONE, "surely arrived, or no room" },
};
const struct state_table outgoing_states = STATE_TABLE("outgoing request", outgoing_names, outgoing_moves);
