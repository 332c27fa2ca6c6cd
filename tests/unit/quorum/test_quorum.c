/* One node's quorum over models of the stores, which the test stalls, restarts and writes to behind its back.
 */
#include "quorum/quorum.h"
#include "store_model.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

enum {
	OVERDUE_AFTER = 50,
	BEAT_INTERVAL = 500,
	QUEUE_ROOM = 4096,
	POOL_FIRST = 100
};

#define SELF SPAN("me")

static struct arena arena;
static struct timers timers;
static struct quorum *quorum;
static size_t store_count;

static struct server {
	struct store_model model;
	unsigned runs;
	bool is_connected, is_stalled;
	size_t taken, sent;
	struct store_command *queue[QUEUE_ROOM];
} servers[QUORUM_STORES_MOST];

static struct {
	bool is_connected;
	enum store_standing standing;
	size_t refills;
	uint64_t ticket;
	bool has_reply, has_late_refusal;
	struct store_reply reply;
	struct store_item items[4];
} engine;

static struct store_command *keep(const struct store_command *command)
{
	struct store_command *kept = arena_alloc(&arena, sizeof *kept);
	*kept = store_command_copy(&arena, command);
	return kept;
}

static struct store_reply apply(size_t store, struct store_command command)
{
	command.run_id = (struct span){ "runs that differ in length", servers[store].runs };
	return store_model_apply(&servers[store].model, keep(&command), timers.now);
}

static void on_send(void *context, store_set stores, const struct store_command *command)
{
	(void)context;
	for (size_t store = 0; store < QUORUM_STORES_MOST; store++) {
		if (!(stores >> store & 1))
			continue;
		assert_true(servers[store].is_connected);
		servers[store].queue[servers[store].sent++ % QUEUE_ROOM] = keep(command);
	}
}

static void heartbeat(void)
{
	quorum_send(quorum, &(struct store_command){ .verb = STORE_HEARTBEAT,
	                                             .ticket = UINT64_MAX,
	                                             .owner = SELF,
	                                             .lease = SECONDS(2) });
}

static void on_connected(void *context)
{
	(void)context;
	engine.is_connected = true;
	heartbeat();
}

static void on_replied(void *context, const struct store_reply *reply)
{
	(void)context;
	engine.has_late_refusal |= !reply->ticket && reply->result == STORE_REFUSED;
	if (reply->ticket != engine.ticket)
		return;
	assert_false(engine.has_reply);
	engine.has_reply = true;
	engine.reply = *reply;
	for (size_t i = 0; i < reply->item_count; i++) {
		engine.items[i] = reply->items[i];
		engine.items[i].id = arena_copy(&arena, reply->items[i].id);
	}
}

static void on_lost(void *context)
{
	(void)context;
	engine.is_connected = false;
}

static void on_stands(void *context, enum store_standing standing)
{
	(void)context;
	engine.standing = standing;
}

static void on_refill(void *context)
{
	(void)context;
	engine.refills++;
	quorum_refilled(quorum);
}

/* The store with the lowest index is the nearest. */
static void exchange(void)
{
	for (bool has_moved = true; has_moved;) {
		has_moved = timers_fire_one(&timers);
		for (size_t i = 0; i < store_count; i++) {
			struct server *server = &servers[i];
			if (server->is_stalled || server->taken == server->sent)
				continue;
			struct store_reply reply = apply(i, *server->queue[server->taken++ % QUEUE_ROOM]);
			quorum_store_replied(quorum, i, &reply);
			has_moved = true;
		}
	}
}

static void pass(uint64_t duration)
{
	for (uint64_t end = timers.now + duration; timers.now < end;) {
		timers.now += 10;
		if (timers.now % BEAT_INTERVAL == 0 && engine.is_connected)
			heartbeat();
		exchange();
	}
}

static void connect_to(size_t store)
{
	servers[store].is_connected = true;
	quorum_store_connected(quorum, store);
}

static void cut(size_t store)
{
	servers[store].is_connected = servers[store].is_stalled = false;
	servers[store].taken = servers[store].sent;
	quorum_store_lost(quorum, store);
}

static void restart(size_t store, bool keeps_its_data)
{
	cut(store);
	if (!keeps_its_data)
		servers[store].model = (struct store_model){ .arena = &arena };
	servers[store].runs++;
	pass(10);
	connect_to(store);
}

static void open_quorum(size_t count, bool has_primary)
{
	static const struct quorum_ports ports = { NULL,    on_send,   on_connected, on_replied,
		                                   on_lost, on_stands, on_refill };
	memset(servers, 0, sizeof servers);
	memset(&engine, 0, sizeof engine);
	timers = (struct timers){ .now = MINUTES(1) };
	store_count = count;
	quorum = quorum_new(&(struct quorum_config){ count, has_primary, OVERDUE_AFTER }, &ports, &timers);
	for (size_t i = 0; i < count; i++) {
		servers[i].model.arena = &arena;
		connect_to(i);
	}
	pass(BEAT_INTERVAL);
	assert_int_equal(engine.standing, STORE_MAJORITY);
}

static int close_quorum(void **state)
{
	(void)state;
	quorum_free(quorum);
	assert_int_equal(timers.count, 0);
	arena_free(&arena);
	return 0;
}

/* Whether the reply has come without any time passing. */
static bool ask(struct store_command command)
{
	command.ticket = ++engine.ticket;
	engine.has_reply = false;
	quorum_send(quorum, &command);
	exchange();
	return engine.has_reply;
}

static void assert_reply(enum store_result result, enum store_standing standing)
{
	assert_true(engine.has_reply);
	assert_int_equal(engine.reply.result, result);
	assert_int_equal(engine.reply.standing, standing);
}

static struct store_command write_of(const char *owner, uint32_t epoch, uint32_t revision)
{
	return (struct store_command){ .verb = STORE_WRITE,
		                       .id = SPAN("call"),
		                       .owner = span_of(owner),
		                       .data = SPAN("record"),
		                       .epoch = epoch,
		                       .revision = revision,
		                       .keys = { SPAN("imei") },
		                       .key_count = 1 };
}

static struct store_command fence_of(const char *owner, uint32_t epoch)
{
	return (struct store_command){
		.verb = STORE_FENCE, .id = SPAN("call"), .owner = span_of(owner), .epoch = epoch
	};
}

static struct store_command lookup(void)
{
	return (struct store_command){ .verb = STORE_LOOKUP, .keys = { SPAN("imei") }, .key_count = 1 };
}

/* Another node, which then dies. */
static void other_node_writes(store_set stores, uint32_t revision)
{
	for (size_t i = 0; i < store_count; i++) {
		if (stores & 1U << i) {
			apply(i, (struct store_command){ .verb = STORE_HEARTBEAT,
			                                 .owner = SPAN("other"),
			                                 .lease = SECONDS(2) });
			apply(i, write_of("other", 1, revision));
		}
	}
}

static const struct store_command *stored(size_t store)
{
	return store_model_record(&servers[store].model, SPAN("call"), timers.now);
}

static void a_write_waits_for_a_majority_and_for_an_overdue_store_only_once(void **state)
{
	(void)state;
	open_quorum(3, false);
	servers[2].is_stalled = true;
	ask(write_of("me", 1, 1));
	assert_reply(STORE_DONE, STORE_MAJORITY);

	servers[1].is_stalled = true;
	assert_false(ask(write_of("me", 1, 2)));
	pass(OVERDUE_AFTER);
	assert_reply(STORE_DONE, STORE_MINORITY);
	ask(write_of("me", 1, 3));
	assert_reply(STORE_DONE, STORE_MINORITY);
}

static void a_node_that_has_stood_still_does_not_blame_the_stores(void **state)
{
	(void)state;
	open_quorum(3, false);
	servers[0].is_stalled = servers[1].is_stalled = servers[2].is_stalled = true;
	ask(write_of("me", 1, 1));
	timers.now += 200;
	while (timers_fire_one(&timers))
		continue;
	servers[0].is_stalled = servers[1].is_stalled = false;
	exchange();
	assert_reply(STORE_DONE, STORE_MAJORITY);
}

static void one_store_of_two_is_half(void **state)
{
	(void)state;
	open_quorum(2, false);
	other_node_writes(3, 1);
	cut(1);
	assert_int_equal(engine.standing, STORE_HALF);
	ask(fence_of("me", 2));
	assert_reply(STORE_DONE, STORE_HALF);
	cut(0);
	assert_false(engine.is_connected);
}

static void a_fence_gives_the_newest_record_of_a_majority(void **state)
{
	(void)state;
	open_quorum(3, false);
	other_node_writes(7, 1);
	other_node_writes(6, 2);
	servers[2].is_stalled = true;
	ask(fence_of("me", 2));
	assert_reply(STORE_DONE, STORE_MAJORITY);
	assert_int_equal(engine.items[0].revision, 2);
}

static void a_fence_waits_for_overdue_stores_unless_it_is_the_last_resort(void **state)
{
	(void)state;
	open_quorum(3, false);
	servers[1].is_stalled = servers[2].is_stalled = true;
	ask(fence_of("me", 2));
	pass(2 * OVERDUE_AFTER);
	assert_false(engine.has_reply);
	struct store_command fence = fence_of("me", 2);
	fence.is_last_resort = true;
	ask(fence);
	assert_reply(STORE_DONE, STORE_MINORITY);
}

static void a_claim_waits_for_the_primary_and_for_the_store_that_had_the_record(void **state)
{
	(void)state;
	open_quorum(6, true);
	other_node_writes(1U << 5, 1);
	servers[0].is_stalled = servers[5].is_stalled = true;
	struct store_command fence = fence_of("me", 2);
	fence.found_at = 1U << 5;
	assert_false(ask(fence));
	servers[0].is_stalled = false;
	exchange();
	assert_false(engine.has_reply);
	servers[5].is_stalled = false;
	exchange();
	assert_int_equal(engine.reply.item_count, 1);

	/* A node of the first release has not seen the fence. */
	apply(0, write_of("other", 1, 2));
	struct store_command claim = write_of("me", 2, 2);
	claim.replaces = claim.replaces_epoch = 1;
	servers[0].is_stalled = true;
	assert_false(ask(claim));
	servers[0].is_stalled = false;
	exchange();
	assert_reply(STORE_REFUSED, STORE_MAJORITY);
}

static void a_refusal_after_the_confirmation_is_passed_on(void **state)
{
	(void)state;
	open_quorum(3, false);
	apply(2, fence_of("other", 2));
	ask(write_of("me", 1, 1));
	assert_reply(STORE_DONE, STORE_MAJORITY);
	assert_true(engine.has_late_refusal);
}

static void the_nearest_store_may_say_yes_but_only_all_may_say_no(void **state)
{
	(void)state;
	open_quorum(3, false);
	other_node_writes(4, 1);
	servers[2].is_stalled = true;
	assert_false(ask(lookup()));
	servers[2].is_stalled = false;
	exchange();
	assert_true(engine.reply.item_count == 1 && !engine.reply.is_partial &&
	            engine.items[0].found_at == 4);

	other_node_writes(1, 1);
	servers[1].is_stalled = servers[2].is_stalled = true;
	assert_true(ask(lookup()) && engine.reply.is_partial);
	struct store_command thorough = lookup();
	thorough.is_thorough = true;
	assert_false(ask(thorough));
}

static void orphans_come_from_one_store_while_that_has_any(void **state)
{
	(void)state;
	open_quorum(3, false);
	struct store_command orphans = { .verb = STORE_ORPHANS, .owner = SPAN("other"), .most = 8 };
	other_node_writes(4, 1);
	assert_true(ask(orphans) && engine.reply.item_count == 1);

	other_node_writes(7, 2);
	size_t before = servers[0].sent + servers[1].sent + servers[2].sent;
	assert_true(ask(orphans) && engine.reply.item_count == 1);
	assert_int_equal(servers[0].sent + servers[1].sent + servers[2].sent, before + 1);

	servers[0].is_stalled = true;
	assert_false(ask(orphans));
	pass(OVERDUE_AFTER);
	assert_reply(STORE_DONE, STORE_MAJORITY);
}

static void stores_restart_in_turn_and_keep_a_lost_nodes_call(void **state)
{
	(void)state;
	open_quorum(3, false);
	other_node_writes(7, 1);
	uint64_t written_at = timers.now;
	for (size_t i = 0; i < 3; i++) {
		size_t refills = engine.refills;
		restart(i, false);
		assert_false(quorum_store_is_filled(quorum, i));
		pass(200);
		assert_true(quorum_store_is_filled(quorum, i) && engine.refills > refills);
	}
	ask(lookup());
	assert_true(engine.reply.item_count == 1 && engine.items[0].age == timers.now - written_at);
}

static void a_restarted_store_waits_for_each_node_with_a_lease_in_it(void **state)
{
	(void)state;
	open_quorum(3, false);
	restart(1, false);
	other_node_writes(7, 1);
	cut(2);
	pass(1500);
	ask(fence_of("me", 2));
	assert_reply(STORE_DONE, STORE_MINORITY);
	pass(1000);
	assert_int_equal(engine.standing, STORE_MAJORITY);
}

static void a_restarted_store_gets_the_fences_back(void **state)
{
	(void)state;
	open_quorum(3, false);
	apply(0, fence_of("other", 2));
	apply(1, fence_of("other", 2));
	restart(1, false);
	pass(200);
	assert_int_equal(apply(1, write_of("me", 1, 1)).result, STORE_REFUSED);
}

static void a_restarted_store_gets_the_record_of_a_claim_that_failed(void **state)
{
	(void)state;
	open_quorum(3, false);
	other_node_writes(7, 1);
	apply(1, fence_of("me", 2));
	for (size_t i = 0; i < 3; i++)
		apply(i, write_of("me", 2, 2));
	restart(0, false);
	pass(200);
	assert_int_equal(stored(0)->epoch, 2);
}

static void a_snapshot_brings_no_ended_call_back(void **state)
{
	(void)state;
	open_quorum(3, false);
	other_node_writes(1, 1);
	pass(SECONDS(3));
	restart(0, true);
	ask(lookup());
	assert_int_equal(engine.reply.item_count, 0);
	pass(200);
	assert_true(quorum_store_is_filled(quorum, 0));
	assert_null(stored(0));
}

static void a_tombstone_lasts_until_every_store_has_it(void **state)
{
	(void)state;
	open_quorum(3, false);
	ask(write_of("me", 1, 1));
	servers[2].is_stalled = true;
	struct store_command tombstone = write_of("me", 1, 2);
	tombstone.phase = STORE_ENDED;
	ask(tombstone);
	cut(2);
	pass(MINUTES(3));
	assert_int_equal(stored(2)->phase, STORE_LIVE);
	connect_to(2);
	pass(SECONDS(1));
	for (size_t i = 0; i < 3; i++) {
		assert_int_equal(stored(i)->phase, STORE_ENDED);
		assert_int_equal(
			store_model_leftover(&servers[i].model, timers.now + STORE_TOMBSTONE_LIFE).size, 0);
	}
}

static void a_full_store_confirms_nothing_and_is_refilled_afterwards(void **state)
{
	(void)state;
	open_quorum(2, false);
	servers[1].model.is_full = true;
	ask(write_of("me", 1, 1));
	assert_reply(STORE_DONE, STORE_HALF);
	size_t refills = engine.refills;
	pass(SECONDS(10));
	assert_true(quorum_store_state(quorum, 1) == QUORUM_STORE_FULL && engine.refills == refills);
	servers[1].model.is_full = false;
	pass(SECONDS(1));
	assert_true(engine.standing == STORE_MAJORITY && engine.refills == refills + 1);
}

static void a_store_that_answers_very_slowly_counts_as_down(void **state)
{
	(void)state;
	open_quorum(2, false);
	servers[1].is_stalled = true;
	pass(2 * BEAT_INTERVAL + 10);
	servers[1].is_stalled = false;
	struct store_reply reply = apply(1, *servers[1].queue[servers[1].taken++ % QUEUE_ROOM]);
	quorum_store_replied(quorum, 1, &reply);
	assert_int_equal(quorum_store_state(quorum, 1), QUORUM_STORE_SLOW);
	pass(BEAT_INTERVAL);
	assert_int_equal(quorum_store_state(quorum, 1), QUORUM_STORE_UP);
}

static void a_majority_agrees_on_a_number(void **state)
{
	(void)state;
	open_quorum(3, false);
	struct store_command reserve = {
		.verb = STORE_RESERVE, .first = POOL_FIRST, .count = 4, .offset = 3
	};
	reserve.id = SPAN("one");
	apply(1, reserve);
	apply(2, reserve);
	reserve.id = SPAN("another");
	apply(2, reserve);
	reserve.id = SPAN("call");
	ask(reserve);
	assert_reply(STORE_DONE, STORE_MAJORITY);
	assert_int_equal(engine.reply.number, POOL_FIRST + 1);

	cut(1);
	cut(2);
	ask(reserve);
	assert_reply(STORE_FAILED, STORE_MINORITY);
}

static void a_stray_record_at_one_store_shows_in_the_own_count(void **state)
{
	(void)state;
	open_quorum(3, false);
	apply(2, write_of("me", 1, 1));
	uint32_t sum = 0;
	for (int beat = 0; beat < 3; beat++) {
		ask((struct store_command){ .verb = STORE_HEARTBEAT, .owner = SELF, .lease = SECONDS(2) });
		sum += engine.items[0].owned;
	}
	assert_int_equal(sum, 1);
}

static bool other_has_lease(void)
{
	ask((struct store_command){ .verb = STORE_HEARTBEAT, .owner = SELF, .lease = SECONDS(2) });
	assert_int_equal(engine.reply.item_count, 2);
	return engine.items[span_equal(engine.items[0].id, SELF)].has_lease;
}

static void a_lease_lapses_at_a_majority_of_the_stores_that_answer(void **state)
{
	(void)state;
	open_quorum(3, false);
	other_node_writes(7, 1);
	pass(SECONDS(1));
	other_node_writes(6, 1);
	pass(SECONDS(1));
	assert_true(other_has_lease());
	other_node_writes(4, 1);
	pass(SECONDS(1));
	assert_false(other_has_lease());
	cut(0);
	assert_true(other_has_lease());
}

#define TEST(name) cmocka_unit_test_teardown(name, close_quorum)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_write_waits_for_a_majority_and_for_an_overdue_store_only_once),
		TEST(a_node_that_has_stood_still_does_not_blame_the_stores),
		TEST(one_store_of_two_is_half),
		TEST(a_fence_gives_the_newest_record_of_a_majority),
		TEST(a_fence_waits_for_overdue_stores_unless_it_is_the_last_resort),
		TEST(a_claim_waits_for_the_primary_and_for_the_store_that_had_the_record),
		TEST(a_refusal_after_the_confirmation_is_passed_on),
		TEST(the_nearest_store_may_say_yes_but_only_all_may_say_no),
		TEST(orphans_come_from_one_store_while_that_has_any),
		TEST(stores_restart_in_turn_and_keep_a_lost_nodes_call),
		TEST(a_restarted_store_waits_for_each_node_with_a_lease_in_it),
		TEST(a_restarted_store_gets_the_fences_back),
		TEST(a_restarted_store_gets_the_record_of_a_claim_that_failed),
		TEST(a_snapshot_brings_no_ended_call_back),
		TEST(a_tombstone_lasts_until_every_store_has_it),
		TEST(a_full_store_confirms_nothing_and_is_refilled_afterwards),
		TEST(a_store_that_answers_very_slowly_counts_as_down),
		TEST(a_majority_agrees_on_a_number),
		TEST(a_stray_record_at_one_store_shows_in_the_own_count),
		TEST(a_lease_lapses_at_a_majority_of_the_stores_that_answer),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
