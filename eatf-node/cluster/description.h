/* What a node says of itself, in its lease and in each probe and answer (rules C8 and C12). */
#pragma once

#include "common/text.h"
#include "sip/hop.h"

enum {
	BOOT_ROOM = 33,
	LABEL_ROOM = 129,
	HOST_PORT_ROOM = 264
};

enum node_state {
	NODE_SERVING,
	NODE_DRAINING, /* others may take its sessions that have no open request */
	NODE_DRAINED,  /* they may take all */
};

struct description {
	char boot[BOOT_ROOM];
	char address[HOST_PORT_ROOM];
	enum sip_transport transport;
	char node_id[LABEL_ROOM], site[LABEL_ROOM], version[LABEL_ROOM];
	char admin[HOST_PORT_ROOM];
	enum node_state state;
	uint32_t sessions;
};

/* Fills one of the strings above. What does not fit is left out. */
#define DESCRIBE(field, span) description_set(field, sizeof(field), span)
void description_set(char *field, size_t room, struct span value);

/* ";NAME=VALUE", with all but letters, digits and a few marks escaped as in a URI. */
void param_put_escaped(struct text *text, const char *name, struct span value);

/* "BOOT;address=HOST:PORT;...", fit for a header. */
void description_put(struct text *text, const struct description *description);

/* False without a boot id and an address. Parameters of a later release are passed over. */
bool description_read(struct span text, struct description *description);

/* Whether it is HOST:PORT, and safe to put in a URI. */
bool description_is_address(struct span text);

const char *node_state_name(enum node_state state);
