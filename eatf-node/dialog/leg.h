/* The dialogs of a session (RFC 3261, 12). */
#pragma once

#include "session/step.h"

/* Rule C10. */
enum {
	FENCE_STEP = 1000
};

/* The leg that an initial INVITE asks for. */
struct leg *leg_add_access(struct step *step, enum leg_role role, enum actor peer,
                           const struct sip_message *invite);

/* A leg that the node begins, from `local` to `remote`. */
struct leg *leg_add_remote(struct step *step, struct span local, struct span remote, struct span own_contact);

/* The dialog of a 2xx that nobody waits for. */
struct leg *leg_add_stray(struct step *step, const struct sip_message *ok);

/* Another early dialog of the same INVITE, as it was before any response. */
struct leg *leg_add_fork(struct step *step, const struct leg *first);

/* The leg of this leg's party that belongs with a remote leg. It is made if need be (rule A5). */
struct leg *leg_for_fork(struct step *step, struct leg *access, const struct leg *remote);

/* Takes the dialog from a response to the call's first INVITE. */
void leg_establish(struct step *step, struct leg *leg, const struct sip_message *response);

/* RFC 3261, 12.2, and RFC 3311, 5.1. */
static inline bool leg_is_refreshed_by(enum sip_method method)
{
	return method == SIP_INVITE || method == SIP_UPDATE;
}

/* Takes what a message says in Allow, Recv-Info, P-Early-Media and Min-SE. */
void leg_take_capabilities(struct step *step, struct leg *leg, const struct sip_message *message);

/* A peer that has sent no Allow is taken to allow it. */
bool leg_allows_update(const struct leg *leg);

/* RFC 3261, 12.2: takes the Contact of an INVITE, an UPDATE or a response to one, and its capabilities. */
void leg_refresh_target(struct step *step, struct leg *leg, const struct sip_message *message);

/* The leg's peer is given the Contact of another leg's message. */
void leg_tell_contact(struct leg *leg, const struct sip_message *passed);

/* The leg of a message with these tags, or NULL. */
struct leg *leg_find(const struct session *session, struct span own_tag, struct span peer_tag);

/* Whether an INVITE of the peer, other than `but`, still lacks its final response or its ACK. */
bool leg_has_open_invite(const struct session *session, const struct leg *leg, const struct incoming *but);

/* Whether an INVITE other than `but` has yet to have its first exchange, in which a response offers. */
bool leg_expects_offer(const struct session *session, const struct leg *leg, const struct incoming *but);

/* Whether the node may not begin an offer on it now (RFC 3261, 14.1, and RFC 3311, 5.1). */
bool leg_is_busy(const struct session *session, const struct leg *leg, enum sip_method method);
bool leg_is_busy_but_for(const struct session *session, const struct leg *leg, enum sip_method method,
                         const struct incoming *invite);

/* Moves the CSeq past all that an earlier owner may have used. */
void leg_fence(struct leg *leg);

/* A number that rises with each takeover and with time, from which a claimant's fence starts. */
uint32_t leg_fence_floor(const struct step *step);
/* Goes above the fence of any node that has claimed the session from this one's record. False if it is there.
 */
bool leg_overtake_rivals(const struct step *step, struct leg *leg);
