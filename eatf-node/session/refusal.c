#include "session/refusal.h"

#define RETRY "Retry-After: 1\r\n"

enum {
	WARNING_MEDIA_FORMAT = 305,
	WARNING_OTHER = 399
};

static const struct refusal_kind kinds[REFUSAL_COUNT] = {
	[REFUSAL_MALFORMED] = { "malformed", 400, "The request is malformed", "" },
	[REFUSAL_TOO_LARGE] = { "too_large", 513, "The request is too large", "" },
	[REFUSAL_UNTRUSTED] = { "untrusted", 403, "This address is not trusted", "" },
	[REFUSAL_UNTRUSTED_TRANSFER] = { "untrusted_transfer", 403, "This address may not transfer calls",
	                                 "" },
	[REFUSAL_STRANGER] = { "stranger", 403, "The transfer number belongs to another caller", "" },
	[REFUSAL_NO_ROUTE] = { "no_route", 404, "No further Route, and no next-hop is set", "" },
	[REFUSAL_METHOD] = { "method", 405, "This method needs a dialog",
	                     "Allow: INVITE, ACK, CANCEL, OPTIONS\r\n" },
	[REFUSAL_EXTENSION] = { "extension", 420, "No extension applies to OPTIONS", "" },
	[REFUSAL_TOO_MANY_HOPS] = { "too_many_hops", 483, "Max-Forwards is 0", "" },
	[REFUSAL_FULL] = { "full", 503, "The node has max-sessions calls", "" },
	[REFUSAL_DRAINING] = { "draining", 503, "The node is draining", "" },
	[REFUSAL_OVERLOADED] = { "overloaded", 503, "The node is overloaded", "" },
	[REFUSAL_NO_MEMORY] = { "no_memory", 500, "The node is out of memory", RETRY },
	[REFUSAL_NO_SESSION] = { "no_session", 480, "No call with active speech matches", "" },
	[REFUSAL_SEVERAL_SESSIONS] = { "several_sessions", 480, "Several calls match", "" },
	[REFUSAL_STILL_RINGING] = { "still_ringing", 480,
	                            "Handset or MSC cannot transfer a call in this phase", "" },
	[REFUSAL_NOT_SERVING] = { "not_serving", 480, "Another leg carries the call", "" },
	[REFUSAL_TRANSFERRED] = { "transferred", 480, "The call has been transferred", "" },
	[REFUSAL_CALL_ENDED] = { "call_ended", 480, "The call has ended", "" },
	[REFUSAL_NO_DIALOG] = { "no_dialog", 481, "No such dialog", "" },
	[REFUSAL_NO_TRANSACTION] = { "no_transaction", 481, "Nothing to cancel or acknowledge", "" },
	[REFUSAL_DUPLICATE] = { "duplicate", 482, "This INVITE has come by another path", "" },
	[REFUSAL_REFUSED_BEFORE] = { "refused_before", 480, "This INVITE has failed on another path", "" },
	[REFUSAL_CANCELLED] = { "cancelled", 487, "The request was cancelled", "" },
	[REFUSAL_REPLACED] = { "replaced", 487, "A later transfer has replaced this one", "" },
	[REFUSAL_LEG_ENDED] = { "leg_ended", 487, "The dialog has ended", "" },
	[REFUSAL_NO_SPEECH] = { "no_speech", 488, "No readable offer of speech", "" },
	[REFUSAL_PAYLOAD_CONFLICT] = { "payload_conflict", 488, "Incompatible media format", "" },
	[REFUSAL_GLARE] = { "glare", 491, "Another offer or a transfer is under way", "" },
	[REFUSAL_OUT_OF_ORDER] = { "out_of_order", 500, "The CSeq is not above the last", "" },
	[REFUSAL_EARLIER_REQUEST] = { "earlier_request", 500, "An earlier offer or INVITE is still open",
	                              RETRY },
	[REFUSAL_TOO_MANY_REQUESTS] = { "too_many_requests", 500, "The call has 32 open requests", RETRY },
	[REFUSAL_CALLER_AWAY] = { "caller_away", 500, "The caller is changing access", RETRY },
	[REFUSAL_PSAP_BUSY] = { "psap_busy", 500, "The PSAP stays busy with another request", "" },
	[REFUSAL_SESSION_UNKNOWN] = { "session_unknown", 500, "The call cannot be found at present", RETRY },
	[REFUSAL_FORWARDED_TOO_OFTEN] = { "forwarded_too_often", 500, "Two nodes have forwarded this request",
	                                  RETRY },
	[REFUSAL_TIMEOUT] = { "timeout", 408, "The next hop did not answer", "" },
	[REFUSAL_UNREACHABLE] = { "unreachable", 503, "No next hop can be reached", "" },
	[REFUSAL_PEER_UNREACHABLE] = { "peer_unreachable", 500, "The next hop cannot be reached", RETRY },
	[REFUSAL_TRANSFER_TIMEOUT] = { "transfer_timeout", 504, "The PSAP did not answer", "" },
	[REFUSAL_NO_PRACK] = { "no_prack", 504, "No PRACK came", "" },
	[REFUSAL_NO_STORE] = { "no_store", 480, "The call cannot be looked up: Redis does not answer", "" },
	[REFUSAL_UNSUPPORTED] = { "unsupported", 420, "The transfer requires an unknown extension", "" },
	[REFUSAL_PSAP_REFUSED] = { "psap_refused", 480, "The PSAP has refused the transfer", "" },
	[REFUSAL_FAR_SIDE_UNAVAILABLE] = { "far_side_unavailable", 500, "The far side has answered 503", "" },
};

const struct refusal_kind *refusal_kind(enum refusal refusal)
{
	return &kinds[refusal];
}

struct response refusal_response(struct arena *arena, const struct call_policy *policy, enum refusal refusal)
{
	const struct refusal_kind *kind = &kinds[refusal];
	unsigned code = refusal == REFUSAL_PAYLOAD_CONFLICT ? WARNING_MEDIA_FORMAT : WARNING_OTHER;
	struct span warning = sip_warning(arena, code, policy->host_name, kind->text);
	struct text headers = { .arena = arena };
	PUT(&headers, warning, kind->headers);
	return (struct response){ .status = kind->status, .content.headers = text_span(&headers) };
}
