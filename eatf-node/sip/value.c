#include "sip/value.h"

#include "sip/stand_in.h"

#include <sofia-sip/msg_parser.h>
#include <sofia-sip/sip_parser.h>

/* Lists are cut here, since sofia-sip refuses a whole list for one odd item, and respells the others. */
static struct span cut_outside(struct span *rest, char separator)
{
	size_t size = span_index(*rest, separator) < rest->size ? 0 : rest->size;
	while (size < rest->size && rest->at[size] != separator)
		size += sip_unbroken_size(span_skip(*rest, size));
	struct span first = span_head(*rest, size);
	*rest = span_skip(*rest, size + 1);
	return span_trim(first);
}

struct span sip_cut_value(struct span *list)
{
	struct span value = NO_SPAN;
	while (list->size && !value.size)
		value = cut_outside(list, ',');
	return value;
}

struct span sip_cut_param(struct span *rest)
{
	return cut_outside(rest, ';');
}

bool sip_param_is(struct span param, const char *name, struct span *found)
{
	if (!span_equal_nocase(span_trim(span_cut(&param, '=')), span_of(name)))
		return false;
	if (found)
		*found = span_trim(param);
	return true;
}

bool sip_may_have_param(struct span value, const char *name)
{
	struct span wanted = span_of(name);
	for (span_cut(&value, ';'); value.size;)
		if (span_starts_nocase(span_trim(span_cut(&value, ';')), wanted))
			return true;
	return false;
}

bool sip_param(struct span value, const char *name, struct span *found)
{
	if (!sip_may_have_param(value, name))
		return false;
	struct stand_in stand_in;
	char *rest = strchr(stand_in_for_value(&stand_in, value, HEAD_IGNORED), ';');
	const msg_param_t *params = NULL;
	const char *param = rest && msg_params_d(stand_in.home, &rest, &params) >= 0
	                            ? msg_params_find(params, name)
	                            : NULL;
	stand_in_close(&stand_in);
	if (param && found)
		*found = stand_in_original(&stand_in, param);
	return param;
}

struct span sip_uri_of(struct span value)
{
	/* Routes and contacts nearly always start so, which leaves the library nothing to find. */
	size_t close = span_starts(value, SPAN("<")) ? span_index(value, '>') : value.size;
	if (close < value.size)
		return span_trim(span_skip(span_head(value, close), 1));

	struct stand_in stand_in;
	char *copy = stand_in_for_address(&stand_in, value);
	const char *display_name;
	const msg_param_t *no_params = NULL;
	url_t uri;
	bool is_read = sip_name_addr_d(NULL, &copy, &display_name, &uri, &no_params, NULL) >= 0;
	/* A masked URI has no scheme, so the library takes all of it for a host. */
	return is_read ? span_trim(stand_in_original(&stand_in, uri.url_host)) : NO_SPAN;
}
