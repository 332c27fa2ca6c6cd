/* Follows the offers and answers of each dialog, and so holds the node to RFC 3264 and rule A6. */
#pragma once

#include "dialog.h"

void offers_reset(void);
/* A new dialog inherits the offer of its INVITE. */
void offers_begin(struct dialog *dialog);
void offers_follow(const struct message *message);
