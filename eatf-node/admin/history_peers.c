#include "admin/history_peers.h"

#include <curl/curl.h>

#include "admin/health.h"
#include "common/address.h"

enum {
	BODY_MOST = 32 * 1024 * 1024,
	PEERS_MOST = 256,
	LOOK_MILLISECONDS = 100
};

static size_t on_data(const char *data, size_t size, size_t count, void *context)
{
	struct text *body = context;

	text_add(body, (struct span){ data, size * count });
	return body->size > BODY_MOST || body->arena->failed ? 0 : size * count;
}

static CURL *new_handle(const struct peers *peers, struct peer *peer)
{
	CURL *curl = curl_easy_init();

	curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
	/* A proxy from the environment would see the token. */
	curl_easy_setopt(curl, CURLOPT_PROXY, "");
	curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
	curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)peers->timeout);
	curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_data);
	curl_easy_setopt(curl, CURLOPT_WRITEDATA, &peer->body);
	if (*peers->token) {
		curl_easy_setopt(curl, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
		curl_easy_setopt(curl, CURLOPT_XOAUTH2_BEARER, peers->token);
	}
	return curl;
}

static void start_request(struct peers *peers, struct peer *peer)
{
	struct span admin = span_of(peer->admin);
	const char *scheme = span_contains(admin, SPAN("://")) ? "" : "http://";

	admin.size -= admin.size && admin.at[admin.size - 1] == '/';
	peer->curl = peer->curl ? peer->curl : new_handle(peers, peer);
	curl_easy_setopt(peer->curl, CURLOPT_URL, STRING_OF(&peer->arena, scheme, admin, peer->path));
	if (curl_multi_add_handle(peers->multi, peer->curl))
		peer->problem = "out of memory";
}

static void blame(struct peers *peers, struct peer *peer, struct span why)
{
	peer->problem = STRING_OF(peers->arena, peer->admin, ": ", why);
	peer->body.size = 0;
}

static void blame_for_status(struct peers *peers, struct peer *peer, long status)
{
	json_t *body = json_loadb(peer->body.at, peer->body.size, 0, NULL);
	const char *why = string_in(body, "error");

	if (status == 401)
		why = *peers->token ? "it refuses the token"
		                    : "it needs a token; name its file with --token-file";
	else if (!*why)
		why = STRING_OF(peers->arena, "HTTP status ", (uint64_t)status,
		                ", and not the answer of an EATF node");

	if (status == 404 && body) {
		peer->gap = "its release keeps no history";
		peer->body.size = 0;
	} else if (status == 409 && body) {
		peer->gap = STRING_OF(peers->arena, why);
		peer->body.size = 0;
	} else {
		blame(peers, peer, span_of(why));
	}
	json_decref(body);
}

static void end_request(struct peers *peers, struct peer *peer, CURLcode code)
{
	long status = 0;

	curl_easy_getinfo(peer->curl, CURLINFO_RESPONSE_CODE, &status);
	curl_multi_remove_handle(peers->multi, peer->curl);
	peer->path = NULL;
	peer->is_silent = code;
	if (code)
		blame(peers, peer, span_of(curl_easy_strerror(code)));
	else if (status != 200)
		blame_for_status(peers, peer, status);
}

static void take_ended_requests(struct peers *peers)
{
	int left;

	for (const CURLMsg *message; (message = curl_multi_info_read(peers->multi, &left));) {
		const CURL *curl = message->easy_handle;
		CURLcode code = message->data.result;

		EACH_PEER(peers, peer)
		{
			if (peer->curl == curl)
				end_request(peers, peer, code);
		}
	}
}

bool peers_ask(struct peers *peers)
{
	int running = 0;

	EACH_PEER(peers, peer)
	{
		arena_reset(&peer->arena);
		peer->body = (struct text){ .arena = &peer->arena };
		if (peer->path && !peer->problem)
			start_request(peers, peer);
		peer->path = peer->problem ? NULL : peer->path;
		running += peer->path != NULL;
	}

	bool has_asked = running;

	while (running && !(peers->is_abandoned && *peers->is_abandoned) &&
	       !curl_multi_perform(peers->multi, &running)) {
		take_ended_requests(peers);
		if (running)
			curl_multi_poll(peers->multi, NULL, 0, LOOK_MILLISECONDS, NULL);
	}
	EACH_PEER(peers, peer)
	{
		if (peer->path)
			end_request(peers, peer, CURLE_ABORTED_BY_CALLBACK);
	}
	return has_asked;
}

void peers_ask_all(struct peers *peers, const char *path)
{
	EACH_PEER(peers, peer)
	peer->path = path;
	peers_ask(peers);
}

json_t *peer_json(struct peers *peers, struct peer *peer)
{
	json_t *body = peer->body.size ? json_loadb(peer->body.at, peer->body.size, 0, NULL) : NULL;

	if (json_is_object(body))
		return body;
	if (peer->body.size)
		blame(peers, peer, SPAN("this is not the answer of an EATF node"));
	json_decref(body);
	return NULL;
}

static bool is_on_loopback(const json_t *view, const char *name)
{
	struct address address;

	return address_parse(span_of(string_in(view, name)), &address) && address_is_loopback(&address);
}

const char *view_problem(const json_t *view)
{
	if (flag_in(view, "self"))
		return NULL;
	if (!*string_in(view, "admin"))
		return "it has not answered yet, or its admin setting is off";
	if (is_on_loopback(view, "admin") && !is_on_loopback(view, "address"))
		return "its admin setting is on loopback, so only its own host can ask it";
	return NULL;
}

static void forget_peers(struct peers *peers)
{
	EACH_PEER(peers, peer)
	{
		curl_easy_cleanup(peer->curl);
		arena_free(&peer->arena);
	}
	peers->items = NULL;
	peers->count = 0;
}

const char *peers_find(struct peers *peers, const char *admin)
{
	struct peer first = { .admin = admin };

	peers->multi = curl_global_init(CURL_GLOBAL_DEFAULT) ? NULL : curl_multi_init();
	peers->items = &first;
	peers->count = 1;
	peers_ask_all(peers, "/v1/nodes");
	peers->listing = peer_json(peers, &first);
	forget_peers(peers);

	json_t *nodes = json_object_get(peers->listing, "nodes"), *view;
	size_t count = json_array_size(nodes);

	if (first.problem)
		return first.problem;
	if (!count || count > PEERS_MOST)
		return STRING_OF(peers->arena, admin, ": this is not the answer of an EATF node");
	peers->items = arena_alloc(peers->arena, count * sizeof(struct peer));
	if (!peers->items)
		return "out of memory";
	EACH_ITEM(nodes, view)
		peers->items[peers->count++] = (struct peer){
			.name = node_name_in(view),
			.view = view,
			.admin = flag_in(view, "self") ? admin : string_in(view, "admin"),
			.problem = view_problem(view),
		};
	return NULL;
}

void peers_close(struct peers *peers)
{
	forget_peers(peers);
	curl_multi_cleanup(peers->multi);
	json_decref(peers->listing);
}

json_t *peers_missing_json(const struct peers *peers)
{
	json_t *list = json_array();

	EACH_PEER(peers, peer)
	{
		const char *why = peer->problem ? peer->problem : peer->gap;

		if (why && peer->are_calls_unknown)
			why = STRING_OF(peers->arena, why, "; Redis did not tell of its live calls either");
		if (why)
			json_array_append_new(list, OBJECT_OF(MEMBER("node_id", json_string(peer->name)),
			                                      MEMBER("problem", json_of_span(span_of(why)))));
	}
	return list;
}
