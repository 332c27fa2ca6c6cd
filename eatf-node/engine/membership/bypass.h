/* Getting a response past a node that has forwarded its request, and died since (rule C9). */
#pragma once

#include "membership/membership.h"

/* As transactions_respond(). If the top Via is a node's, and that node is silent, the next Via gets it too.
 */
void bypass_respond(struct membership *membership, uint64_t key, const struct sip_hop *hop, int status,
                    struct span bytes);
/* Takes the top Via off, and follows the next, as a stateless proxy does. */
void bypass_return_by_via(struct membership *membership, const struct sip_message *response);
void bypass_close(struct membership *membership);
