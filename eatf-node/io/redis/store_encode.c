#include "redis/store_protocol.h"

#include <openssl/sha.h>

#include "common/text.h"

enum {
	WORD_MOST = 64,
	/* What the scripts of every release read of a session's value. */
	LINE_MOST = 384
};

static const char prelude[] = {
#include "prelude.lua.inc"
};

static const char *const scripts[STORE_VERB_COUNT] = {
	[STORE_WRITE] =
		(const char[]){
#include "write.lua.inc"
		},
	[STORE_FETCH] =
		(const char[]){
#include "fetch.lua.inc"
		},
	[STORE_LOOKUP] =
		(const char[]){
#include "lookup.lua.inc"
		},
	[STORE_ORPHANS] =
		(const char[]){
#include "orphans.lua.inc"
		},
	[STORE_RESERVE] =
		(const char[]){
#include "reserve.lua.inc"
		},
	[STORE_HEARTBEAT] =
		(const char[]){
#include "heartbeat.lua.inc"
		},
	[STORE_FENCE] =
		(const char[]){
#include "fence.lua.inc"
		},
	[STORE_SCAN] =
		(const char[]){
#include "scan.lua.inc"
		},
};

struct span store_script(struct arena *arena, enum store_verb verb)
{
	struct text text = { .arena = arena };
	PUT(&text, "local RECORD_LIFE, TOMBSTONE_LIFE, NUMBER_REST = '", STORE_RECORD_LIFE, "', '",
	    STORE_TOMBSTONE_LIFE, "', '", STORE_NUMBER_REST, "'\n", &prelude[0], scripts[verb]);
	return text_span(&text);
}

bool store_is_word(struct span span)
{
	for (size_t i = 0; i < span.size; i++)
		if (span.at[i] <= ' ' || span.at[i] > '~')
			return false;
	return span.size && span.size <= WORD_MOST;
}

/* A handset chooses its key, so any but a plain word is replaced by its digest. A copy has digests already.
 */
static void put_key(struct text *text, struct span key, bool is_copy)
{
	if (store_is_word(key) && (key.at[0] != '#' || is_copy)) {
		text_add(text, key);
		return;
	}
	unsigned char digest[SHA256_DIGEST_LENGTH];
	SHA256((const unsigned char *)key.at, key.size, digest);
	PUT(text, "#");
	for (size_t i = 0; i < sizeof digest / 2; i++)
		text_printf(text, "%02x", digest[i]);
}

static void add(struct redis_words *words, struct span word)
{
	words->items[words->count++] = word;
}

static void add_number(struct arena *arena, struct redis_words *words, uint64_t number)
{
	struct text text = { .arena = arena };
	text_add_number(&text, number);
	add(words, text_span(&text));
}

static const char *state_of(const struct store_command *command)
{
	if (command->phase == STORE_ENDED)
		return "ended";
	if (command->phase == STORE_ENDING)
		return command->busy ? "endingbusy" : "ending";
	return command->busy ? "busy" : "live";
}

static void add_write(struct arena *arena, struct redis_words *words, const struct store_command *command)
{
	struct text value = { .arena = arena }, keys = { .arena = arena };
	PUT(&value, command->revision, " ", command->epoch, " ", command->owner, " ", state_of(command));
	for (size_t i = 0; i < command->key_count; i++) {
		size_t size = keys.size;
		PUT(&keys, " ");
		put_key(&keys, command->keys[i], command->is_copy);
		if (value.size + keys.size >= LINE_MOST)
			keys.size = size;
	}
	PUT(&value, command->phase == STORE_LIVE ? text_span(&keys) : NO_SPAN, "\n",
	    command->phase == STORE_ENDED ? NO_SPAN : command->data);

	add(words, command->id);
	add_number(arena, words, command->replaces);
	add_number(arena, words, command->replaces_epoch);
	add_number(arena, words, command->renews_keys);
	add_number(arena, words, store_life_of(command));
	add(words, text_span(&value));
	add(words, text_span(&keys));
}

static uint64_t least(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static void add_arguments(struct arena *arena, struct redis_words *words, const struct store_command *command)
{
	struct text key = { .arena = arena };
	switch (command->verb) {
	case STORE_WRITE:
		add_write(arena, words, command);
		break;
	case STORE_FETCH:
		add(words, command->id);
		break;
	case STORE_LOOKUP:
		put_key(&key, command->keys[0], false);
		add(words, text_span(&key));
		add_number(arena, words, STORE_ITEMS_MOST);
		break;
	case STORE_ORPHANS:
		add(words, command->owner);
		add_number(arena, words, command->most);
		add_number(arena, words, command->busy);
		break;
	case STORE_RESERVE:
		add(words, command->id);
		add_number(arena, words, command->first);
		add_number(arena, words, command->count);
		/* Lua's numbers are exact to 53 bits only. */
		add_number(arena, words, command->count ? command->offset % command->count : 0);
		add_number(arena, words, least(command->count, STORE_NUMBERS_TRIED_MOST));
		break;
	case STORE_HEARTBEAT:
		add(words, command->owner);
		add_number(arena, words, command->lease);
		add(words, command->data);
		add_number(arena, words, command->tracks_filling);
		add(words, command->run_id);
		add_number(arena, words, command->has_refilled);
		add_number(arena, words, command->has_filled);
		add_number(arena, words, command->age);
		break;
	case STORE_FENCE:
		add(words, command->id);
		add_number(arena, words, command->epoch);
		add(words, command->owner);
		add_number(arena, words, command->is_copy);
		break;
	case STORE_SCAN:
		if (command->index == STORE_OF_OWNER)
			PUT(&key, "owner:", command->owner);
		else
			PUT(&key, command->index == STORE_FENCES ? "fences" : "tombstones");
		add(words, text_span(&key));
		add_number(arena, words, command->cursor);
		add_number(arena, words, command->most ? command->most : 1);
		add_number(arena, words, command->age);
		break;
	}
}

bool store_encode(struct arena *arena, struct span cluster, struct span sha,
                  const struct store_command *command, struct redis_words *words)
{
	if ((command->verb == STORE_WRITE || command->verb == STORE_FENCE) && !store_is_word(command->owner))
		return false;

	struct text prefix = { .arena = arena };
	PUT(&prefix, cluster, ":");
	*words = (struct redis_words){ { SPAN("EVALSHA"), sha, SPAN("0"), text_span(&prefix) }, 4 };
	add_arguments(arena, words, command);
	return !arena->failed;
}
