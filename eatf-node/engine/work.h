/*
 * One step of one session: unpack it, let call/ do its work, pack it, and see to the store and the actions.
 */
#pragma once

#include "call/call.h"
#include "engine/table.h"

/* False without memory. */
bool work_begin(struct entry *entry, struct step *step);

/* On the session that the engine has in hand. */
struct step work_step(struct engine *engine, uint64_t clock);

/* False without memory: the step has then not happened. `cause` may be NULL. */
bool work_commit(struct entry *entry, struct step *step, const struct sip_message *cause);

/* Each is a whole step, and false like work_commit(). `intent` is that of a transfer, or NULL. */
bool work_receive(struct entry *entry, const struct sip_message *message, const struct intent *intent);
bool work_doubt(struct entry *entry);

/* A response for a call that is over. */
void work_turn_away(struct engine *engine, struct span id, const struct sip_message *response);

/* Lets a CANCEL, and the trace, find the session of a request. */
void work_claim_transaction(struct engine *engine, const struct sip_message *request, struct span id);

/* Has the session's timers looked at. */
void work_wake(struct entry *entry);

/* The last step's actions are done: only a tombstone stays. `session` is for the port `ended`, or NULL. */
void work_bury(struct entry *entry, const struct session *session);
