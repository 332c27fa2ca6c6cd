#include "ctl/client.h"

#include <curl/curl.h>

#include "ctl/output.h"
#include "ctl/target.h"

enum {
	BODY_MOST = 256 * 1024 * 1024
};

struct client {
	CURL *curl;
	json_t *bodies;
};

static size_t on_data(const char *data, size_t size, size_t count, void *context)
{
	struct text *body = context;

	text_add(body, (struct span){ data, size * count });
	return body->size > BODY_MOST || body->arena->failed ? 0 : size * count;
}

bool client_open(struct ctl *ctl)
{
	if (!target_find(ctl, &ctl->token) || !(ctl->client = arena_alloc(&ctl->arena, sizeof(*ctl->client))))
		return false;

	CURL *curl = curl_easy_init();

	*ctl->client = (struct client){ .curl = curl, .bodies = json_array() };
	curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
	/* A proxy from the environment would see the token. */
	curl_easy_setopt(curl, CURLOPT_PROXY, "");
	curl_easy_setopt(curl, CURLOPT_TIMEOUT, (long)ctl->timeout);
	curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_data);
	if (*ctl->token) {
		curl_easy_setopt(curl, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
		curl_easy_setopt(curl, CURLOPT_XOAUTH2_BEARER, ctl->token);
	}
	return true;
}

void client_close(struct ctl *ctl)
{
	if (ctl->client) {
		curl_easy_cleanup(ctl->client->curl);
		json_decref(ctl->client->bodies);
	}
}

static const char *url_of(struct ctl *ctl, const char *admin, const char *path)
{
	size_t size = strlen(admin);

	return formatted(&ctl->arena, "%s%.*s%s", strstr(admin, "://") ? "" : "http://",
	                 (int)(size - (size && admin[size - 1] == '/')), admin, path);
}

static const char *refusal(struct ctl *ctl, long status, const json_t *body)
{
	if (status == 401)
		return ctl->token_file ? "it refuses the token"
		                       : "it needs a token; name its file with --token-file";
	if (*string_in(body, "error"))
		return string_in(body, "error");
	return formatted(&ctl->arena, "HTTP status %ld, and not the answer of an EATF node", status);
}

struct answer client_ask(struct ctl *ctl, const char *admin, const char *method, const char *path)
{
	CURL *curl = ctl->client->curl;
	struct arena arena = { 0 };
	struct text text = { .arena = &arena };
	struct answer answer = { 0 };

	curl_easy_setopt(curl, CURLOPT_URL, url_of(ctl, admin, path));
	curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, method);
	curl_easy_setopt(curl, CURLOPT_WRITEDATA, &text);

	CURLcode code = curl_easy_perform(curl);
	json_t *body = code ? NULL : json_loadb(text.at, text.size, 0, NULL);

	arena_free(&arena);
	if (code)
		return (struct answer){ .problem = curl_easy_strerror(code) };
	curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &answer.status);
	if (json_array_append_new(ctl->client->bodies, body))
		body = NULL;
	if (answer.status == 200 && json_is_object(body))
		answer.body = body;
	else
		answer.problem = refusal(ctl, answer.status, body);
	return answer;
}

json_t *client_ask_target(struct ctl *ctl, const char *method, const char *path)
{
	struct answer answer = client_ask(ctl, ctl->admin, method, path);

	if (!answer.body)
		complain("%s: %s", ctl->admin, answer.problem);
	return answer.body;
}

const char *client_escape(struct ctl *ctl, const char *text)
{
	char *escaped = curl_easy_escape(ctl->client->curl, text, 0);
	const char *copy = formatted(&ctl->arena, "%s", escaped ? escaped : "");

	curl_free(escaped);
	return copy;
}
