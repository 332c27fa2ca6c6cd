/* The ladder diagram of a replay. While it is off, nothing here prints. */
#pragma once

#include "node.h"

struct party;

enum ladder_detail {
	LADDER_OFF,
	LADDER_CALLS,
	LADDER_ALL /* also whole messages, heartbeats and the nodes' routine probes */
};

void ladder_show(enum ladder_detail detail);
bool ladder_is_on(void);
void ladder_begin(void);

void ladder_datagram(const struct datagram *datagram, const char *fate);
void ladder_store_command(const struct node *node, const struct store_command *command);
/* What one store makes of a command. Unless the engine's own is all that there is to see. */
void ladder_store_exchange(const struct node *node, size_t store, const struct store_command *command,
                           const struct store_reply *reply);
/* `command` is NULL for a heartbeat, and for a late refusal. */
void ladder_store_reply(const struct node *node, const struct store_command *command,
                        const struct store_reply *reply);
void ladder_party_note(const struct party *party, const char *text);
/* About a node or the store, or about the whole run with HOST_COUNT. */
void ladder_note(enum host host, const char *format, ...) __attribute__((format(printf, 2, 3)));
