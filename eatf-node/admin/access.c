#include "admin/access.h"

#include <openssl/crypto.h>

#include "common/address.h"

/* The comparison's time depends only on the lengths, so it gives no byte of the token away. */
static bool has_token(struct span authorization, struct span token)
{
	if (!span_equal_nocase(span_cut_word(&authorization), SPAN("Bearer")))
		return false;

	struct span shown = span_trim(authorization);
	return shown.size == token.size && !CRYPTO_memcmp(shown.at, token.at, token.size);
}

static bool is_from_foreign_page(const struct access_request *request)
{
	struct span origin_host = span_skip(request->origin, span_find(request->origin, SPAN("://")) + 3);

	if (request->fetch_site.at)
		return !span_equal(request->fetch_site, SPAN("same-origin")) &&
		       !span_equal(request->fetch_site, SPAN("none"));
	return request->origin.at && !(origin_host.size && span_equal_nocase(origin_host, request->host));
}

/* Any other name may be one that a foreign page has pointed at loopback (DNS rebinding). */
static bool names_loopback(struct span host)
{
	struct address address;

	if (address_parse(host, &address) || address_parse_ip(host, &address))
		return address_is_loopback(&address);
	return span_equal_nocase(span_cut(&host, ':'), SPAN("localhost"));
}

enum access access_of(const struct access_request *request, struct span token)
{
	if (is_from_foreign_page(request))
		return ACCESS_FOREIGN_PAGE;
	if (token.size)
		return has_token(request->authorization, token) ? ACCESS_GRANTED : ACCESS_NEEDS_TOKEN;
	return !request->host.at || names_loopback(request->host) ? ACCESS_GRANTED : ACCESS_FOREIGN_HOST;
}
