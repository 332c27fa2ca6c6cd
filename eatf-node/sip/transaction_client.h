/*
 * Client transactions (RFC 3261, 17.1). A request makes one for each target that it tries: an attempt. The
 * user sees one outcome of them all, and any 2xx. The functions for the user are in sip/transactions.h.
 */
#pragma once

#include "sip/transaction_table.h"

/* As transactions_receive(). */
bool client_receive(struct transactions *set, const struct sip_message *response);

void clients_show_metrics(struct metrics *metrics);
void clients_remove_all(struct transactions *set);
