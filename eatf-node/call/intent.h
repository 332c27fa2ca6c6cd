/* What an initial INVITE asks for (rules A1, T1, D2 and D4). */
#pragma once

#include "session/policy.h"
#include "session/session.h"

enum intent_kind {
	INTENT_CALL,
	INTENT_TRANSFER,
	INTENT_PRESENTATION
};

struct intent {
	enum intent_kind kind;
	/* The rest is not set for a call. */
	enum transfer_kind transfer;
	struct span number; /* the E-STN-SR or STN, as the settings have it */
	/* As in match_keys(). The session is found under the first, which is empty if the INVITE has none. */
	struct span key, number_key;
	struct handset_keys handset;
	struct span numbers; /* asserted */
	bool names_owner;    /* it follows a 305 in which another node has named this one as the owner */
};

/* `is_redirected` as in rule C7. */
struct intent intent_of(struct arena *arena, const struct call_policy *policy,
                        const struct sip_message *invite, bool is_redirected);

/* As much of a transfer's intent as matching needs, for a node that has been asked about it. */
struct intent intent_by_key(struct arena *arena, struct span key, struct span numbers);
