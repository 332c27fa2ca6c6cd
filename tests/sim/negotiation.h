/*
 * The offers and answers of one dialog, as a party sees them (RFC 3264). The speech port stands for the
 * media: each party has PORTS_EACH of its own, and takes the next one to modify the call.
 */
#pragma once

#include "world.h"

enum {
	PORTS_EACH = 400
};

/* The author's own bearer (RFC 3312). */
enum qos {
	NO_PRECONDITIONS,
	QOS_UNMET,
	QOS_MET
};

struct description {
	struct span origin; /* the o= line but for its version */
	uint64_t version;
	struct span content; /* all after the o= line */
	unsigned port, media_count;
	bool clashes; /* has a payload type that the call has used for another format (rule T9) */
	enum qos qos;
};

enum negotiation_state {
	STABLE,
	OFFER_SENT,
	OFFER_RECEIVED
};

struct negotiation {
	enum negotiation_state state;
	unsigned exchanges;      /* counts the offers */
	unsigned port, far_port; /* as agreed */
	unsigned offered_port;
	unsigned media_count;
	bool clashes;
	enum qos qos;
	struct description sent, received;
};

bool negotiation_read(struct span sdp, struct description *description);

struct span negotiation_offer(struct negotiation *negotiation, bool moves);
struct span negotiation_answer(struct negotiation *negotiation);

/* Both give what is wrong with the description, or NULL. They take it all the same. */
const char *negotiation_take_offer(struct negotiation *negotiation, struct span sdp);
const char *negotiation_take_answer(struct negotiation *negotiation, struct span sdp);
