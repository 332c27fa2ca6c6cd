#include "ctl/target.h"

#include <stdlib.h>
#include <unistd.h>

#include "app/setting_kinds.h"
#include "app/setting_sources.h"
#include "ctl/output.h"

static const char *value_given(struct ctl *ctl, const struct given *given, const char *name)
{
	const struct given_item *item = given[setting_row_of(name)].first;

	return item ? formatted(&ctl->arena, "%.*s", SPAN_ARGS(item->text)) : NULL;
}

/* A wildcard address is reached on loopback. */
static const char *as_reached(struct ctl *ctl, const char *admin, bool is_setting)
{
	struct endpoint endpoint;

	if (!endpoint_parse(&ctl->arena, span_of(admin), &endpoint))
		return admin;
	/* The node listens where its own name resolves to, and without a token takes no other Host. */
	if (endpoint.name && (!is_setting || endpoint_resolve(&endpoint)))
		return formatted(&ctl->arena, "%s:%u", endpoint.name, endpoint.address.port);
	if (!address_is_wildcard(&endpoint.address))
		return formatted(&ctl->arena, "%s", address_format(&endpoint.address).text);
	return formatted(&ctl->arena, "%s:%u", endpoint.address.family == FAMILY_IPV6 ? "[::1]" : "127.0.0.1",
	                 endpoint.address.port);
}

/* A mistake in another setting does not matter here: the operator may be about to mend it. */
static bool read_settings(struct ctl *ctl, struct settings *settings)
{
	const char *path = ctl->config ? ctl->config : getenv("EATF_CONFIG");
	struct settings_sources sources = { .variables = environ };
	struct given given[SETTINGS_MOST] = { 0 };

	if (!path || !*path)
		path = access(EATF_CONFIG_FILE, F_OK) || (ctl->admin && access(EATF_CONFIG_FILE, R_OK))
		               ? NULL
		               : EATF_CONFIG_FILE;
	if (path && access(path, R_OK)) {
		complain("cannot read %s: %m; name the node with --admin", path);
		return false;
	}
	char *arguments[] = { "--config", (char *)path, NULL };

	sources.arguments = path ? arguments : NULL;
	settings_gather(settings, &sources, given);

	const char *admin = ctl->admin ? ctl->admin : value_given(ctl, given, "admin");

	if (!admin || setting_is_off(span_of(admin))) {
		complain("this node's admin setting is off; name another node with --admin");
		return false;
	}
	ctl->admin = as_reached(ctl, admin, !ctl->admin);
	ctl->token_file = ctl->token_file ? ctl->token_file : value_given(ctl, given, "admin-token-file");
	return true;
}

static bool read_token(struct ctl *ctl, struct settings *settings, const char **token)
{
	struct span secret = NO_SPAN;
	const char *problem =
		ctl->token_file ? settings_read_secret(settings, ctl->token_file, &secret) : NULL;

	if (problem)
		complain("cannot use the token in %s: %s", ctl->token_file, problem);
	else
		*token = formatted(&ctl->arena, "%.*s", SPAN_ARGS(span_trim(secret)));
	return !problem;
}

bool target_find(struct ctl *ctl, const char **token)
{
	struct settings settings = { .problems.arena = &settings.arena };
	bool is_found = read_settings(ctl, &settings) && read_token(ctl, &settings, token);

	settings_free(&settings);
	return is_found;
}
