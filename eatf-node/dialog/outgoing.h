/*
 * The requests that a session sends, from the first try to the ACK. Nothing confirms an ACK, and a repeat of
 * the 2xx goes to the node that sent the INVITE. So an INVITE becomes its ACK, and stays in the record for a
 * while, for a successor to send again.
 */
#pragma once

#include "session/step.h"

/*
 * With pauses of 100 to 300 ms, these tries outlast a peer's wait for a lost ACK or for an earlier owner's
 * request.
 */
enum {
	PATIENT_TRIES = 60,
	PAUSE_LEAST = 100
};

/* After the last provisional response. The transaction gives up a minute sooner, if this node has it. */
#define SETUP_PATIENCE MINUTES(16)

/* It is not sent yet, so that its offer can refer to its number. */
struct outgoing *outgoing_add(struct step *step, const struct leg *leg, enum purpose purpose,
                              struct span method, struct sip_content content);

/* Sends it as a new transaction, with the leg's next CSeq. */
void outgoing_send(struct step *step, struct outgoing *request);

/* Of one that awaits its final response. */
uint64_t outgoing_sent_at(const struct step *step, const struct outgoing *request);

/* After a pause or a takeover. */
void outgoing_send_again(struct step *step, struct outgoing *request);

/* outgoing_add() and outgoing_send(), for a request without an offer. */
void outgoing_start(struct step *step, const struct leg *leg, enum purpose purpose, struct span method,
                    struct sip_content content);

/* Takes up the call's first INVITE on its recorded branch (rule C11). */
void outgoing_adopt(struct step *step, struct outgoing *invite, enum sip_start start);

/* The request that a response answers, or NULL. */
struct outgoing *outgoing_find(const struct session *session, const struct sip_message *response);

/* Whether the response says "not now" (rules T7 and C11), and whether it says no more than "not for now". */
bool outgoing_met_busy_peer(const struct session *session, const struct outgoing *request,
                            const struct sip_message *response);
bool outgoing_may_succeed_later(const struct sip_message *failure);

/* Whether the peer may have taken its offer all the same: the failure may be a proxy's, for silence. */
bool outgoing_leaves_doubt(const struct session *session, const struct outgoing *request,
                           const struct sip_message *failure);

/* Both set a time to send it again. The second uses up a try, and is false if none is left. */
void outgoing_wait(struct step *step, struct outgoing *request, uint64_t pause);
bool outgoing_pause(struct step *step, struct outgoing *request);

/* Takes a final response: the leg's target and media, and the request's state. */
void outgoing_conclude(struct step *step, struct outgoing *request, const struct sip_message *response);

/* The request is no longer wanted, but a 2xx that still comes gets its ACK. Only the first sends a CANCEL. */
void outgoing_cancel(struct step *step, struct outgoing *request, struct span headers);
void outgoing_let_go(struct step *step, struct outgoing *request);

/* The CANCEL of an earlier owner may not have left. */
void outgoing_cancel_again(struct step *step, const struct outgoing *invite);

/*
 * Cancels an earlier owner's re-INVITE with preconditions, under that owner's Via. The peer would repeat a
 * reliable response to that address for 32 s, and refuse every other INVITE meanwhile.
 */
void outgoing_cancel_inherited(struct step *step, const struct outgoing *invite);
void outgoing_cancel_anothers(struct step *step, const struct leg *leg, struct span sent_by, uint32_t branch,
                              uint32_t cseq);

/* The session forgets the request. outgoing_drop() also stops its retransmissions. */
void outgoing_finish(struct step *step, struct outgoing *request);
void outgoing_drop(struct step *step, struct outgoing *request);

/* Its deadline has passed. Gives the timeout that stands for its response. */
struct sip_message outgoing_give_up(struct step *step, const struct outgoing *request);

/* The ACK of a 2xx (rules A5 and C11). */

/* Acknowledges its 2xx with what the other leg's ACK brought, or with NULL on the node's own behalf. */
void outgoing_ack(struct step *step, struct outgoing *invite, const struct sip_content *passed);

/* For a 2xx that has come again. */
void outgoing_ack_again(struct step *step, const struct leg *leg, uint32_t cseq);

/* Takes up the ACKs that an earlier owner may not have got through, or has yet to send. */
void outgoing_resume_acks(struct step *step);

/* Sends those of the leg once more, since its peer may be waiting for one. */
void outgoing_repeat_inherited_acks(struct step *step, const struct leg *leg);

void outgoing_run_ack_timer(struct step *step, struct outgoing *ack);
