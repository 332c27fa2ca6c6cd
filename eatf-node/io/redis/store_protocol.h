/* Store commands as calls of the Lua scripts in Redis, and their replies back. Nothing here does I/O. */
#pragma once

#include "cluster/store.h"
#include "common/arena.h"

enum {
	STORE_VERB_COUNT = STORE_SCAN + 1,
	REDIS_WORDS_MOST = 13
};

struct redisReply;

struct redis_words {
	struct span items[REDIS_WORDS_MOST];
	size_t count;
};

/* Whether it can stand in a session's line: up to 64 printable characters, without a blank. */
bool store_is_word(struct span span);

/* What to give SCRIPT LOAD. */
struct span store_script(struct arena *arena, enum store_verb verb);

/*
 * The EVALSHA of a command. `sha` is what SCRIPT LOAD gave for its verb. False without memory, or if a
 * write's or fence's owner is not a word.
 */
bool store_encode(struct arena *arena, struct span cluster, struct span sha,
                  const struct store_command *command, struct redis_words *words);

/*
 * The ticket is left 0, and the spans point into `reply`. A corrupt value gives an item without owner, of
 * epoch 0, whose data is no record.
 */
struct store_reply store_decode(struct arena *arena, enum store_verb verb, const struct redisReply *reply);

/* Whether it is an error that says that this server cannot be the store now (rule C16). */
bool store_is_lost(const struct redisReply *reply);
/* Whether it is the error of a server that has reached `maxmemory`. */
bool store_is_full(const struct redisReply *reply);
