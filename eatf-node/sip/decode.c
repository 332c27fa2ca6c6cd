#include "sip/decode.h"

#include "sip/lines.h"
#include "sip/stand_in.h"
#include "sip/uri.h"

#include <sofia-sip/msg_date.h>
#include <sofia-sip/msg_parser.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/sip_parser.h>

static bool is_version_2(const char *name)
{
	return !strcmp(name, SIP_VERSION_CURRENT);
}

bool sip_decode_status_line(struct span line, int *status, struct span *phrase)
{
	struct stand_in stand_in;
	char *copy = stand_in_for_words(&stand_in, span_trim(line));
	sip_status_t found = { 0 };
	if (sip_status_d(NULL, (msg_header_t *)&found, copy, (isize_t)stand_in.text.size) < 0 ||
	    !is_version_2(found.st_version) || found.st_status < 100 || found.st_status > 699)
		return false;
	*status = found.st_status;
	*phrase = stand_in_original(&stand_in, found.st_phrase);
	return true;
}

/*
 * Part by part, since sip_request_d() cannot say which part is bad. It also refuses a blank in the URI, and
 * a method such as PING that is shorter than a known one of the same first letter.
 */
bool sip_decode_request_line(struct span line, struct sip_request_line *request)
{
	struct stand_in stand_in;
	char *method = stand_in_for_words(&stand_in, span_trim(line)), *uri, *rest;
	if (msg_firstline_d(method, &uri, &rest) < 0)
		return false;
	char *blank = strrchr(rest, ' '), *version = blank ? blank + 1 : *rest ? rest : uri;
	request->method = stand_in_original(&stand_in, method);
	request->uri = span_trim(
		span_skip(span_head(stand_in.text, (size_t)(version - method)), (size_t)(uri - method)));
	if (!sip_is_token(request->method) || !span_starts_nocase(span_of(version), SPAN("SIP/")))
		return false;
	const char *name;
	request->is_version_2 = sip_version_d(&version, &name) == 0 && !*version && is_version_2(name);
	return true;
}

/* From the host to the end of the port, with any blanks around the colon. */
static struct span sent_by_of(const struct stand_in *stand_in, const sip_via_t *via)
{
	struct span host = stand_in_original(stand_in, via->v_host);
	struct span last = via->v_port ? stand_in_original(stand_in, via->v_port) : host;
	return (struct span){ host.at, (size_t)(last.at + last.size - host.at) };
}

enum sip_via_result sip_decode_via(struct span value, struct sip_via *via)
{
	struct stand_in stand_in;
	char *copy = stand_in_for_value(&stand_in, value, HEAD_WORDS);
	sip_via_t found[1];
	sip_via_init(found);
	bool is_read =
		sip_via_d(stand_in.home, (msg_header_t *)found, copy, (isize_t)stand_in.text.size) >= 0 &&
		span_starts_nocase(span_of(found->v_protocol), SPAN("SIP/"));
	if (is_read) {
		via->transport = sip_transport_of(span_of(strrchr(found->v_protocol, '/') + 1));
		via->sent_by = sent_by_of(&stand_in, found);
		via->branch = stand_in_original(&stand_in, found->v_branch);
		via->rport = found->v_rport;
		is_read = sip_host_port_of(stand_in_original(&stand_in, found->v_host), found->v_port,
		                           &via->host, &via->port);
	}
	stand_in_close(&stand_in);
	if (!is_read)
		return SIP_VIA_UNREADABLE;
	/* A bracket in the branch would swallow the parameters that a response adds. */
	bool has_bracket = span_index(via->branch, '<') < via->branch.size;
	return stand_in.has_empty_param || has_bracket ? SIP_VIA_FLAWED : SIP_VIA_SOUND;
}

bool sip_decode_party(struct span value, struct span *tag, bool *has_other_params)
{
	struct stand_in stand_in;
	char *copy = stand_in_for_value(&stand_in, value, HEAD_ADDRESS);
	sip_from_t found = { 0 };
	bool has_uri =
		sip_from_d(stand_in.home, (msg_header_t *)&found, copy, (isize_t)stand_in.text.size) >= 0 &&
		span_trim(stand_in_original(&stand_in, found.a_url->url_host)).size;
	*tag = stand_in_original(&stand_in, found.a_tag);
	*has_other_params = found.a_params && (!found.a_tag || found.a_params[1]);
	stand_in_close(&stand_in);
	return has_uri;
}

/* Not by sip_cseq_d(), which refuses the same methods as sip_request_d(), and lets text follow one. */
bool sip_decode_cseq(struct span value, uint32_t *number, struct span *method)
{
	struct stand_in stand_in;
	char *rest = stand_in_for_words(&stand_in, value);
	const char *name;
	if (msg_uint32_d(&rest, number) < 0 || msg_token_d(&rest, &name) < 0 || *rest)
		return false;
	*method = stand_in_original(&stand_in, name);
	return true;
}

bool sip_decode_number(struct span value, uint32_t *number)
{
	struct stand_in stand_in;
	char *rest = stand_in_for_words(&stand_in, value);
	return msg_uint32_d(&rest, number) >= 0 && !*rest;
}

uint32_t sip_decode_first_number(struct span value)
{
	struct stand_in stand_in;
	const char *rest = stand_in_for_words(&stand_in, value);
	msg_time_t number;
	return msg_delta_d(&rest, &number) >= 0 && number <= UINT32_MAX ? (uint32_t)number : 0;
}

struct span sip_decode_token(struct span value)
{
	struct stand_in stand_in;
	char *rest = stand_in_for_words(&stand_in, value);
	const char *token;
	if (msg_token_d(&rest, &token) < 0 || (*rest && *rest != ';'))
		return NO_SPAN;
	*rest = '\0';
	return stand_in_original(&stand_in, token);
}

struct span sip_decode_reason(struct span value, uint32_t *cause)
{
	struct stand_in stand_in;
	char *copy = stand_in_for_value(&stand_in, value, HEAD_WORDS);
	sip_reason_t found[1];
	sip_reason_init(found);
	bool is_read =
		sip_reason_d(stand_in.home, (msg_header_t *)found, copy, (isize_t)stand_in.text.size) >= 0;
	char *digits = (char *)found->re_cause;
	if (!digits || msg_uint32_d(&digits, cause) < 0)
		*cause = 0;
	stand_in_close(&stand_in);
	return is_read ? stand_in_original(&stand_in, found->re_protocol) : NO_SPAN;
}
