/* Server transactions (RFC 3261, 17.2, and RFC 6026, 7.1). */
#pragma once

#include "sip/transaction_table.h"

/* As transactions_receive(). */
bool server_receive(struct transactions *set, const struct sip_message *request);
