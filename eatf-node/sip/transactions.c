#include "sip/transaction_client.h"
#include "sip/transaction_server.h"

/* A server transaction lingers, and a client mostly lasts for one round trip. */
enum {
	CALLS_A_CLIENT = 16
};

static void show_counters(struct metrics *metrics)
{
	metrics_add(metrics, &sip_retransmissions_metric, "sent", NULL, 0);
	metrics_add(metrics, &sip_retransmissions_metric, "received", NULL, 0);
	metrics_add(metrics, &sip_timeouts_metric, "response", NULL, 0);
	metrics_add(metrics, &sip_timeouts_metric, "ack", NULL, 0);
	clients_show_metrics(metrics);
}

struct transactions *transactions_new(const struct transaction_ports *ports, struct sip_listeners listeners,
                                      uint64_t t1, size_t calls, struct timers *timers,
                                      struct metrics *metrics)
{
	struct transactions *set = calloc(1, sizeof(*set));
	if (!set)
		return NULL;
	set->ports = *ports;
	set->listeners = listeners;
	set->t1 = t1;
	set->timers = timers;
	set->metrics = metrics;
	set->servers.set = set->clients.set = set;

	/* The arena keeps this block, so that an ordinary message cannot make it fail. */
	if (!arena_alloc(&set->scratch, 1) || !index_open(&set->servers.index, calls) ||
	    !index_open(&set->clients.index, calls / CALLS_A_CLIENT)) {
		transactions_free(set);
		return NULL;
	}
	arena_reset(&set->scratch);
	show_counters(metrics);
	return set;
}

void transactions_free(struct transactions *transactions)
{
	if (!transactions)
		return;
	uint64_t cursor = 0;
	for (struct transaction *server; (server = transaction_any(&transactions->servers, &cursor));)
		transaction_remove(server);
	clients_remove_all(transactions);
	index_close(&transactions->servers.index);
	index_close(&transactions->clients.index);
	arena_free(&transactions->scratch);
	free(transactions->reserve);
	free(transactions);
}

size_t transactions_count(const struct transactions *transactions)
{
	return transactions->servers.count + transactions->clients.count;
}

void transactions_update_gauges(struct transactions *transactions)
{
	next_hops_update_gauges(&transactions->next_hops, transactions->metrics, transactions->timers->now);
}

bool transactions_receive(struct transactions *transactions, const struct sip_message *message)
{
	bool is_for_user = message->status ? client_receive(transactions, message)
	                                   : server_receive(transactions, message);
	arena_reset(&transactions->scratch);
	return is_for_user;
}
