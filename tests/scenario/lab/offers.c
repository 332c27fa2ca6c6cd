#include "offers.h"

#include "media.h"

/* The PSAP whose call has had a description of the node's own making, after which none passes untouched. */
static const struct party *rewritten_for;

void offers_reset(void)
{
	rewritten_for = NULL;
}

void offers_begin(struct dialog *dialog)
{
	const struct message *invite = dialog->invite;
	dialog->agreed = dialog->far_address = "";
	dialog->node_sdp = invite->is_from_node ? invite->sdp : "";
	if (*invite->sdp)
		dialog->offers[invite->is_from_node] = invite;
}

static bool is_untouched(const struct message *message)
{
	EACH_MESSAGE(source)
		if (!source->is_from_node && same(source->sdp, message->sdp))
			return true;
	return false;
}

static const char *plus_one(const char *digits)
{
	char *sum = (char *)format("0%s", digits);
	char *digit = sum + strlen(sum) - 1;
	for (; *digit == '9'; digit--)
		*digit = '0';
	++*digit;
	return sum + (*sum == '0');
}

static const char *origin_after(const char *previous, const char *next)
{
	const char *origin = between(previous, "\no=", "\r");
	if (same(replaced(previous, origin, ""), replaced(next, between(next, "\no=", "\r"), "")))
		return origin;
	struct span rest = span_of(origin);
	struct span user = span_cut_word(&rest), id = span_cut_word(&rest);
	const char *version = plus_one(string_of(span_cut_word(&rest)));
	return format("%.*s %.*s %s %.*s", SPAN_ARGS(user), SPAN_ARGS(id), version,
	              SPAN_ARGS(span_trim(rest)));
}

static void check_origin(struct dialog *dialog, const struct message *message)
{
	bool is_relayed = is_untouched(message);
	if (!is_relayed && dialog->party->kind == PSAP)
		rewritten_for = dialog->party;
	if (*dialog->node_sdp && !(is_relayed && rewritten_for != dialog->party) && !is_disturbed) {
		const char *origin = origin_after(dialog->node_sdp, message->sdp);
		REQUIRE(message, same(between(message->sdp, "\no=", "\r"), origin),
		        format("should have o=%s", origin));
	}
	dialog->node_sdp = message->sdp;
}

static const char *kinds_of(const char *description)
{
	const char *kinds = "";
	for (const char *line; (line = next_media(&description));)
		kinds = format("%s%s ", kinds, between(line, "", " "));
	return kinds;
}

static void open_offer(struct dialog *dialog, const struct message *offer)
{
	if (dialog->state <= DIALOG_CONFIRMED && !is_disturbed)
		REQUIRE(offer, !dialog->offers[BY_PARTY] && !dialog->offers[BY_NODE],
		        "offers while an offer is open");
	REQUIRE(offer, span_starts(span_of(kinds_of(offer->sdp)), span_of(kinds_of(dialog->agreed))),
	        "drops or moves an m= line");
	if (!dialog->offers[offer->is_from_node])
		dialog->offers[offer->is_from_node] = offer;
}

static void close_offer(struct dialog *dialog, const struct message *answer)
{
	const struct message *offer = dialog->offers[!answer->is_from_node];
	dialog->offers[!answer->is_from_node] = NULL;
	dialog->agreed = offer->sdp;
	dialog->far_address = speech_address(offer->is_from_node ? offer : answer);
	const char *description = *answer->sdp ? answer->sdp : dialog->node_sdp;
	REQUIRE(answer, *answer->sdp || is_initial(answer->request), "has no answer");
	REQUIRE(answer, same(kinds_of(description), kinds_of(offer->sdp)),
	        "has other m= lines than its offer");
}

static void follow_response(struct dialog *dialog, const struct message *response)
{
	const struct message **theirs = &dialog->offers[!response->is_from_node];
	const struct message **own = &dialog->offers[response->is_from_node];
	bool counts = response->status / 100 == 2 || (is_reliable(response) && *response->sdp);
	if (response->status >= 300) {
		if (*theirs == response->request)
			*theirs = NULL;
		if (*own && (*own)->status && (*own)->request == response->request)
			*own = NULL;
	} else if (counts && *theirs == response->request) {
		close_offer(dialog, response);
	} else if (counts && *response->sdp && dialog_awaits_offer(dialog, response->request)) {
		dialog->offered_in = response->request;
		open_offer(dialog, response);
	}
}

void offers_follow(const struct message *message)
{
	struct dialog *dialog = message->dialog;
	const struct message *theirs = dialog->offers[!message->is_from_node];
	if (message->is_from_node && *message->sdp && message->status < 300 && !is_method(message, "OPTIONS"))
		check_origin(dialog, message);

	if (message->status)
		follow_response(dialog, message);
	else if (theirs && theirs == message->request)
		close_offer(dialog, message);
	else if (*message->sdp && strstr("INVITE UPDATE PRACK", message->method))
		open_offer(dialog, message);
}
