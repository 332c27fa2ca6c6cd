#include "app/setting_rules.h"

#include <netdb.h>
#include <unistd.h>

#include "app/setting_kinds.h"
#include "app/setting_sources.h"
#include "sip/value.h"

enum {
	TOKEN_SIZE_LEAST = 16,
	NETWORK_BITS_LEAST = 4, /* 0.0.0.0/0, 0.0.0.0/1 and 2000::/3 are all the Internet or half of it */
	TRANSFER_TIMEOUT_LEAST = 100
};

static bool is_set(const struct settings *settings, const char *name)
{
	return settings_origin(settings, name).size && settings_value(settings, name).size;
}

static void fall_back(struct settings *settings, const char *name, struct span *target, struct span value)
{
	if (!target->size)
		*target = settings->shown[setting_row_of(name)].value = arena_copy(&settings->arena, value);
}

static void name_the_node(struct settings *settings)
{
	char host[65] = "";

	gethostname(host, sizeof(host) - 1);
	fall_back(settings, "node-id", &settings->engine.node_id,
	          is_made_of(span_of(host), "-_.") ? span_of(host) : SPAN("eatf"));
}

/* With listeners on IPv4 and IPv6, an IPv4 `advertise` does not stand for the IPv6 ones, and vice versa. */
static bool is_advertised(const struct settings *settings, const struct address *address)
{
	struct sip_listeners listeners = settings->engine.call.listeners;
	struct address advertised;

	if (!address_parse_ip(host_of(settings->advertise), &advertised))
		return settings->advertise.size;
	return address_is_wildcard(address) || address->family == advertised.family ||
	       sip_listener_for(listeners, SIP_UDP, advertised.family)->address.family != advertised.family;
}

static struct span with_port(struct settings *settings, struct span host, uint16_t port)
{
	struct text text = { .arena = &settings->arena };

	PUT(&text, host, ":", port);
	return text_span(&text);
}

static struct span sent_by(struct settings *settings, const struct address *address)
{
	struct span host = host_of(settings->advertise);

	if (!is_advertised(settings, address))
		return arena_copy(&settings->arena, span_of(address_format(address).text));
	if (host.size < settings->advertise.size &&
	    address->port == settings->engine.call.listeners.items[0].address.port)
		return settings->advertise;
	return with_port(settings, host, address->port);
}

static void complete_listeners(struct settings *settings)
{
	struct call_policy *call = &settings->engine.call;
	struct sip_listener *items = (struct sip_listener *)call->listeners.items;
	bool has_wildcard = false, is_exposed = false;

	for (struct sip_listener *listener = items; listener < items + call->listeners.count; listener++) {
		has_wildcard |= address_is_wildcard(&listener->address);
		is_exposed |= !address_is_loopback(&listener->address);
		listener->sent_by = sent_by(settings, &listener->address);
		listener->record_route =
			settings->record_route.size ? settings->record_route : listener->sent_by;
	}
	if (has_wildcard && !settings->advertise.size)
		settings_complain(
			settings, settings_origin(settings, "listen"),
			"listen: a wildcard address needs advertise, the address at which others reach "
			"this node, such as 192.0.2.11");
	if (is_exposed && !is_set(settings, "trusted"))
		settings_complain(
			settings, settings_origin(settings, "listen"),
			"listen: an address beyond loopback needs trusted, the networks of the CSCFs and "
			"the nodes, such as 192.0.2.0/24");
	fall_back(settings, "host-name", &call->host_name, host_of(items[0].sent_by));
}

static bool overlaps(const struct network *network, struct networks others)
{
	for (size_t i = 0; i < others.count; i++) {
		if (networks_contain((struct networks){ network, 1 }, &others.items[i].base))
			return true;
	}
	return networks_contain(others, &network->base);
}

static void complete_trust(struct settings *settings)
{
	struct engine_config *engine = &settings->engine;

	for (size_t i = 0; i < engine->trusted_for_transfer.count; i++) {
		const struct network *network = &engine->trusted_for_transfer.items[i];

		if (!overlaps(network, engine->trusted))
			settings_complain(settings, settings_origin(settings, "trusted-for-transfer"),
			                  "trusted-for-transfer: %s is not in trusted; add it there too",
			                  address_format_ip(&network->base).text);
	}
	if (!engine->trusted_for_transfer.count) {
		engine->trusted_for_transfer = engine->trusted;
		settings->shown[setting_row_of("trusted-for-transfer")].value =
			settings_value(settings, "trusted");
	}
}

static void check_numbers(struct settings *settings)
{
	const struct call_policy *call = &settings->engine.call;

	if (!call->e_stn_sr.size)
		settings_complain(
			settings, settings_origin(settings, "e-stn-sr"),
			"e-stn-sr is required: the number that MSC servers call to transfer a call, as in "
			"--e-stn-sr +12375553333");
	for (struct span rest = call->e_stn_sr; rest.size;) {
		struct span digits = span_skip(span_cut(&rest, ' '), 1);
		uint64_t number;

		if (span_to_number(digits, UINT64_MAX, &number) && number >= call->stn_pool.first &&
		    number - call->stn_pool.first < call->stn_pool.count)
			settings_complain(
				settings, settings_origin(settings, "stn-pool"),
				"stn-pool: it contains the e-stn-sr +%.*s; choose a range without it",
				SPAN_ARGS(digits));
	}
}

/* A setting that would do nothing is more likely a mistake than a wish. */
static void check_needs(struct settings *settings)
{
	static const struct {
		const char *name, *needs;
	} needs[] = { { "e-rua-route", "stn-pool" },
		      { "hep-password-file", "hep" },
		      { "tls-key", "tls-certificate" },
		      { "redis-tls-key", "redis-tls-certificate" } };

	for (size_t i = 0; i < COUNT_OF(needs); i++) {
		if (is_set(settings, needs[i].name) && !is_set(settings, needs[i].needs))
			settings_complain(settings, settings_origin(settings, needs[i].name),
			                  "%s: it does nothing without %s; set both or neither",
			                  needs[i].name, needs[i].needs);
	}
}

static bool read_secret(struct settings *settings, const char *name, const char *path, struct span *secret)
{
	const char *problem = settings_read_secret(settings, path, secret);

	if (problem)
		settings_complain(settings, settings_origin(settings, name), "%s: cannot use %s: %s", name,
		                  path, problem);
	return !problem;
}

/* Those of `redis` and `site-redis` alike, or NULL past the last. */
static struct redis_location *store_at(struct io_config *io, size_t index)
{
	if (io->redis.server_count && !index--)
		return &io->redis;
	return index < io->site_redis_count ? &io->site_redis[index] : NULL;
}

static void share_redis_password(struct settings *settings)
{
	struct span origin = settings_origin(settings, "redis-password-file"), password = NO_SPAN;
	struct redis_location *store;

	if (!settings->engine.has_store)
		settings_complain(settings, origin,
		                  "redis-password-file: it does nothing without redis or site-redis; set "
		                  "both or neither");
	for (size_t i = 0; (store = store_at(&settings->io, i)); i++) {
		if (store->login.password.size) {
			settings_complain(settings, origin,
			                  "redis-password-file: the %s URL has a password too; keep one",
			                  store == &settings->io.redis ? "redis" : "site-redis");
			return;
		}
		if (!i &&
		    !read_secret(settings, "redis-password-file", settings->redis_password_file, &password))
			return;
		store->login.password = password;
	}
}

static void complete_stores(struct settings *settings)
{
	static const char *const redis_tls[] = { "redis-tls-certificate", "redis-tls-ca" };
	const struct redis_location *store;
	bool uses_tls = false;

	settings->engine.has_store = store_at(&settings->io, 0);
	settings->engine.has_site_stores = settings->io.site_redis_count;
	for (size_t i = 0; (store = store_at(&settings->io, i)); i++)
		uses_tls |= store->uses_tls;
	for (size_t i = 0; i < COUNT_OF(redis_tls); i++) {
		if (is_set(settings, redis_tls[i]) && !uses_tls)
			settings_complain(settings, settings_origin(settings, redis_tls[i]),
			                  "%s: it does nothing unless a Redis URL starts with \"rediss\"",
			                  redis_tls[i]);
	}
	if (settings->redis_password_file)
		share_redis_password(settings);
}

static void check_files(struct settings *settings)
{
	if (settings->history && settings->call_records && !strcmp(settings->history, settings->call_records))
		settings_complain(settings, settings_origin(settings, "history"),
		                  "history: call-records names the same file; give each its own");
}

static void complete_secrets(struct settings *settings)
{
	struct span *token = &settings->admin.token;

	if (settings->hep_password_file)
		read_secret(settings, "hep-password-file", settings->hep_password_file,
		            &settings->io.hep_password);

	if (!settings->admin_token_file ||
	    !read_secret(settings, "admin-token-file", settings->admin_token_file, token))
		return;
	*token = span_trim(*token);
	if (token->size < TOKEN_SIZE_LEAST || !is_made_of(*token, "-._~+/="))
		settings_complain(
			settings, settings_origin(settings, "admin-token-file"),
			"admin-token-file: a token has %d or more letters, digits or -._~+/=; make one "
			"with: openssl rand -hex 32",
			TOKEN_SIZE_LEAST);
}

static void complete_endpoints(struct settings *settings)
{
	const struct address *address = &settings->admin_at.address;
	struct engine_config *engine = &settings->engine;

	settings->io.hep_collector = settings->hep_at.address;
	settings->admin.address = *address;
	if (address->family == FAMILY_NONE)
		return;
	if (!address_is_loopback(address) && !settings->admin_token_file)
		settings_complain(
			settings, settings_origin(settings, "admin"),
			"admin: an address beyond loopback needs admin-token-file; make a token with: "
			"openssl rand -hex 32");
	engine->admin =
		address_is_wildcard(address)
			? with_port(settings, host_of(engine->call.listeners.items[0].sent_by), address->port)
			: arena_copy(&settings->arena, span_of(address_format(address).text));
}

/* A missing collector must not keep emergency calls from a node. */
bool settings_resolve(struct settings *settings)
{
	int error = endpoint_resolve(&settings->hep_at);

	if (error)
		settings_warn(settings, settings_origin(settings, "hep"),
		              "hep: cannot look up %s: %s; nothing is traced until a restart",
		              settings->hep_at.name, gai_strerror(error));
	error = endpoint_resolve(&settings->admin_at);
	if (error)
		settings_complain(settings, settings_origin(settings, "admin"),
		                  "admin: cannot look up %s: %s", settings->admin_at.name,
		                  gai_strerror(error));
	settings->is_dns_down = error == EAI_AGAIN && settings->command == COMMAND_RUN;
	complete_endpoints(settings);
	return !settings->problem_count;
}

static void warn_of_open_trust(struct settings *settings, const char *name, struct networks networks)
{
	for (size_t i = 0; i < networks.count && is_set(settings, name); i++) {
		if (networks.items[i].bits < NETWORK_BITS_LEAST)
			settings_warn(
				settings, settings_origin(settings, name),
				"%s: %s/%u lets anybody move or end emergency calls; name the networks of "
				"the CSCFs and the nodes",
				name, address_format_ip(&networks.items[i].base).text,
				networks.items[i].bits);
	}
}

/* Takes one URI off a list of them, up to the next whose host is an address. False at the end. */
static bool cut_address(struct span *uris, struct address *address)
{
	struct sip_destination destination;

	while (uris->size) {
		if (sip_destination_of(span_trim(span_cut(uris, ',')), &destination) &&
		    destination.address.family != FAMILY_NONE) {
			*address = destination.address;
			return true;
		}
	}
	return false;
}

static bool is_own(const struct settings *settings, const struct address *address)
{
	struct sip_listeners listeners = settings->engine.call.listeners;

	for (size_t i = 0; i < listeners.count; i++) {
		if (address_equal(address, &listeners.items[i].address) ||
		    span_equal(span_of(address_format(address).text), listeners.items[i].sent_by))
			return true;
	}
	return false;
}

static void warn_of_addresses(struct settings *settings)
{
	struct address address;

	for (struct span rest = settings_value(settings, "peer"); cut_address(&rest, &address);) {
		if (!is_own(settings, &address) && !networks_contain(settings->engine.trusted, &address))
			settings_warn(settings, settings_origin(settings, "peer"),
			              "peer: %s is not in trusted, so what that node sends is refused",
			              address_format_ip(&address).text);
	}
	for (struct span rest = settings_value(settings, "next-hop"); cut_address(&rest, &address);) {
		if (is_own(settings, &address))
			settings_warn(settings, settings_origin(settings, "next-hop"),
			              "next-hop: %s is this node, so calls would loop; name an E-CSCF",
			              address_format(&address).text);
	}
	if (address_parse_ip(host_of(settings->advertise), &address) && address_is_loopback(&address) &&
	    !address_is_wildcard(&settings->engine.call.listeners.items[0].address) &&
	    !address_is_loopback(&settings->engine.call.listeners.items[0].address))
		settings_warn(settings, settings_origin(settings, "advertise"),
		              "advertise: no other host can reach a loopback address");
}

static void warn_of_mistakes(struct settings *settings)
{
	const struct engine_config *engine = &settings->engine;

	warn_of_open_trust(settings, "trusted", engine->trusted);
	warn_of_open_trust(settings, "trusted-for-transfer", engine->trusted_for_transfer);
	warn_of_addresses(settings);
	if (engine->call.transfer_timeout < TRANSFER_TIMEOUT_LEAST)
		settings_warn(settings, settings_origin(settings, "transfer-timeout"),
		              "transfer-timeout: hardly a PSAP answers so soon; was the unit meant to be s?");
	if (engine->call.audit_interval && engine->call.audit_interval < engine->call.t1)
		settings_warn(settings, settings_origin(settings, "audit-interval"),
		              "audit-interval: it is below sip-t1, and floods each call; was the unit meant "
		              "to be m?");
}

void settings_complete(struct settings *settings)
{
	settings->engine.redirects = settings->redirect == REDIRECT_ON;
	settings->engine.forwards = settings->redirect == REDIRECT_FORWARD;
	name_the_node(settings);
	check_numbers(settings);
	complete_listeners(settings);
	warn_of_mistakes(settings);
	complete_trust(settings);
	check_needs(settings);
	check_files(settings);
	complete_stores(settings);
	complete_secrets(settings);
	complete_endpoints(settings);
}
