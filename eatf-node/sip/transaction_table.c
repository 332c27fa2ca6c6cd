#include "sip/transaction_table.h"

enum {
	TABLE_BYTES_MOST = 512 * 1024 * 1024,
	RESERVE_SIZE = SIP_MESSAGE_MOST + 4096
};

const struct metric sip_retransmissions_metric = {
	"eatf_sip_retransmissions_total",
	METRIC_COUNTER,
	"Requests and failure responses that were sent or received again.",
	{ "direction" },
};

const struct metric sip_timeouts_metric = {
	"eatf_sip_timeouts_total",
	METRIC_COUNTER,
	"Transactions that waited in vain for a response or an ACK.",
	{ "awaited" },
};

void *transactions_alloc(struct transactions *set, size_t size)
{
	void *memory = malloc(size);
	if (!memory) {
		free(set->reserve);
		set->reserve = NULL;
		return malloc(size);
	}
	if (!set->reserve)
		set->reserve = malloc(RESERVE_SIZE);
	return memory;
}

static void *take_memory(struct transaction_table *table, size_t size)
{
	return table->bytes + size <= TABLE_BYTES_MOST ? transactions_alloc(table->set, size) : NULL;
}

struct transaction *transaction_add(struct transaction_table *table, size_t size, uint64_t key,
                                    enum sip_method method)
{
	struct transaction *transaction = take_memory(table, size);
	if (!transaction)
		return NULL;

	memset(transaction, 0, size);
	transaction->key = key;
	transaction->table = table;
	transaction->size = (uint16_t)size;
	transaction->method = method;
	index_add(&table->index, &transaction->link, key);
	table->count++;
	table->bytes += size;
	return transaction;
}

struct transaction *transaction_find(const struct transaction_table *table, uint64_t key)
{
	return (struct transaction *)index_find(&table->index, key);
}

struct transaction *transaction_any(const struct transaction_table *table, uint64_t *cursor)
{
	struct index_link *link = NULL;
	while (table->count && !link)
		link = index_walk(&table->index, cursor);
	return (struct transaction *)link;
}

void transaction_remove(struct transaction *transaction)
{
	struct transaction_table *table = transaction->table;
	timer_stop(table->set->timers, &transaction->timer);
	transaction_keep(transaction, &transaction->bytes, NO_SPAN);
	index_remove(&table->index, &transaction->link);
	table->count--;
	table->bytes -= transaction->size;
	free(transaction);
}

bool transaction_keep(struct transaction *transaction, struct kept *kept, struct span bytes)
{
	struct transaction_table *table = transaction->table;
	table->bytes -= kept->size;
	char *copy = bytes.size ? take_memory(table, bytes.size) : NULL;
	if (copy)
		memcpy(copy, bytes.at, bytes.size);
	free(kept->at);
	*kept = (struct kept){ copy, copy ? bytes.size : 0 };
	table->bytes += kept->size;
	return kept->size == bytes.size;
}

void transaction_set_owner(struct transaction *transaction, struct span owner)
{
	owner = span_head(owner, TRANSACTION_OWNER_MOST);
	if (owner.size)
		memmove(transaction->owner, owner.at, owner.size);
	transaction->owner_size = (uint8_t)owner.size;
}

void transaction_send(const struct transaction *transaction, struct span bytes)
{
	const struct transaction_ports *ports = &transaction->table->set->ports;
	struct sip_packet packet = { transaction->hop, bytes, transaction_owner(transaction), 0, 0 };
	if (bytes.size)
		ports->send(ports->context, &packet);
}

void transaction_wake_at(struct transaction *transaction, uint64_t time, void (*fire)(struct timer *timer))
{
	struct timers *timers = transaction->table->set->timers;
	time = time_min(time, transaction->deadline);
	timer_start(timers, &transaction->timer, time > timers->now ? time - timers->now : 0, fire);
}
