/*
 * The model of the store and the real scripts, on a real Redis, get the same commands and must answer alike.
 */
#include "chance.h"
#include "common/text.h"
#include "redis/store_protocol.h"
#include "store_model.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>
#include <hiredis/hiredis.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
	SEQUENCES = 150,
	COMMANDS_EACH = 120,
	/* No multiple of it comes near a life, so the real time that a sequence takes decides nothing. */
	LEAP = 41000,
	POOL_SIZE = 3,
	LONG_LEASE = 120 * 60 * 1000
};

#define POOL_FIRST 12375554000

static struct {
	char folder[32], socket[48];
	pid_t pid;
	redisContext *connection;
	char shas[STORE_VERB_COUNT][41];
} server = { .folder = "/tmp/eatf-contract-XXXXXX" };

static struct arena arena;
static struct store_model model;
static uint64_t model_time, started_at;
static struct {
	uint64_t modelled, real;
} incarnation;

static uint64_t real_time(void)
{
	struct timespec time;
	clock_gettime(CLOCK_MONOTONIC, &time);
	return SECONDS(time.tv_sec) + time.tv_nsec / 1000000;
}

static int start_redis(void **state)
{
	(void)state;
	assert_non_null(mkdtemp(server.folder));
	snprintf(server.socket, sizeof server.socket, "%s/redis", server.folder);
	server.pid = fork();
	if (!server.pid) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		execlp("redis-server", "redis-server", "--port", "0", "--unixsocket", server.socket, "--dir",
		       server.folder, "--save", "", "--logfile", "/dev/null", NULL);
		perror("redis-server");
		_exit(1);
	}
	while ((server.connection = redisConnectUnix(server.socket))->err) {
		redisFree(server.connection);
		assert_int_equal(waitpid(server.pid, NULL, WNOHANG), 0);
		usleep(10000);
	}
	for (enum store_verb verb = 0; verb < (enum store_verb)STORE_VERB_COUNT; verb++) {
		struct span script = store_script(&arena, verb);
		redisReply *reply = redisCommand(server.connection, "SCRIPT LOAD %b", script.at, script.size);
		assert_int_equal(reply->type, REDIS_REPLY_STRING);
		snprintf(server.shas[verb], sizeof server.shas[verb], "%s", reply->str);
		freeReplyObject(reply);
	}
	return 0;
}

static int stop_redis(void **state)
{
	(void)state;
	redisFree(server.connection);
	kill(server.pid, SIGKILL);
	waitpid(server.pid, NULL, 0);
	unlink(server.socket);
	arena_free(&arena);
	return rmdir(server.folder);
}

static int empty_both(void **state)
{
	(void)state;
	freeReplyObject(redisCommand(server.connection, "FLUSHALL"));
	freeReplyObject(redisCommand(server.connection, "CONFIG SET maxmemory 0"));
	incarnation.modelled = incarnation.real = 0;
	arena_reset(&arena);
	model = (struct store_model){ .arena = &arena };
	model_time = 0;
	started_at = real_time();
	return 0;
}

/* Redis's clock cannot be moved, but its keys can be made older. Leases are left as they are. */
static void let_pass(uint64_t duration)
{
	redisReply *reply = redisCommand(server.connection, "EVAL %s 0 %llu",
	                                 "for _, key in ipairs(redis.call('KEYS', '*')) do "
	                                 "redis.call('PEXPIRE', key, redis.call('PTTL', key) - ARGV[1]) end",
	                                 (unsigned long long)duration);
	assert_int_equal(reply->type, REDIS_REPLY_NIL);
	freeReplyObject(reply);
	model_time += duration;
}

static redisReply *ask_redis(const struct store_command *command)
{
	struct redis_words words;
	assert_true(store_encode(&arena, SPAN("eatf"), span_of(server.shas[command->verb]), command, &words));
	const char *starts[REDIS_WORDS_MOST];
	size_t sizes[REDIS_WORDS_MOST];
	for (size_t i = 0; i < words.count; i++) {
		starts[i] = words.items[i].size ? words.items[i].at : "";
		sizes[i] = words.items[i].size;
	}
	redisReply *reply = redisCommandArgv(server.connection, (int)words.count, starts, sizes);
	assert_non_null(reply);
	return reply;
}

static void assert_same_item(enum store_verb verb, const struct store_item *real,
                             const struct store_item *modelled)
{
	assert_true(span_equal(real->data, modelled->data));
	assert_true(span_equal(real->owner, modelled->owner));
	assert_int_equal(real->is_tombstone, modelled->is_tombstone);
	assert_int_equal(real->is_fence, modelled->is_fence);
	assert_int_equal(real->is_ending, modelled->is_ending);
	assert_int_equal(real->is_busy, modelled->is_busy);
	assert_int_equal(real->key_count, modelled->key_count);
	assert_int_equal(real->has_refilled, modelled->has_refilled);
	assert_int_equal(real->epoch, modelled->epoch);
	assert_int_equal(real->revision, modelled->revision);
	assert_int_equal(real->has_lease, modelled->has_lease);
	assert_int_equal(real->owned, modelled->owned);
	assert_int_equal(real->busy, modelled->busy);
	/* Each leap may be out by a millisecond. */
	uint64_t slack = real_time() - started_at + COMMANDS_EACH;
	if (verb != STORE_HEARTBEAT)
		assert_in_range(real->age + slack, modelled->age, modelled->age + 2 * slack);
}

static const struct store_item *item_named(const struct store_reply *reply, struct span id)
{
	for (size_t i = 0; i < reply->item_count; i++)
		if (span_equal(reply->items[i].id, id))
			return &reply->items[i];
	return NULL;
}

static uint64_t as_redis_names(uint64_t modelled)
{
	return modelled && modelled == incarnation.modelled ? incarnation.real : 0;
}

static void assert_same_condition(const struct store_condition *real, const struct store_condition *modelled)
{
	assert_int_equal(real->is_full, modelled->is_full);
	assert_int_equal(real->is_filled, modelled->is_filled);
	/* Redis counts a tombstone that has expired until a scan meets it. */
	if (model_time < STORE_RECORD_LIFE)
		assert_int_equal(real->kept_tombstones, modelled->kept_tombstones);
	assert_int_equal(!real->incarnation, !modelled->incarnation);
	if (modelled->incarnation == incarnation.modelled)
		assert_int_equal(real->incarnation, incarnation.real);
	if (modelled->incarnation) {
		incarnation.modelled = modelled->incarnation;
		incarnation.real = real->incarnation;
	}
}

/*
 * Gives the answer that both have given. Items come in any order, and which orphans come is left to chance.
 */
static struct store_reply both(struct store_command command)
{
	struct store_command *kept = arena_alloc(&arena, sizeof *kept);
	*kept = command;
	struct store_reply modelled = store_model_apply(&model, kept, model_time), choice = modelled;
	if (command.verb == STORE_ORPHANS) {
		command.most = STORE_ITEMS_MOST;
		choice = store_model_apply(&model, &command, model_time);
	}
	command = *kept;
	command.has_refilled = as_redis_names(kept->has_refilled);
	command.has_filled = as_redis_names(kept->has_filled);
	redisReply *raw = ask_redis(&command);
	struct store_reply real = store_decode(&arena, command.verb, raw);
	assert_same_condition(&real.condition, &modelled.condition);
	assert_int_equal(real.result, modelled.result);
	assert_int_equal(real.number, modelled.number);
	assert_int_equal(real.item_count, modelled.item_count);
	for (size_t i = 0; i < real.item_count; i++) {
		const struct store_item *twin = item_named(&choice, real.items[i].id);
		assert_non_null(twin);
		assert_ptr_equal(item_named(&real, twin->id), &real.items[i]);
		assert_same_item(command.verb, &real.items[i], twin);
	}
	freeReplyObject(raw);
	return modelled;
}

static struct store_command write_of(const char *owner, uint32_t epoch, uint32_t revision)
{
	return (struct store_command){ .verb = STORE_WRITE,
		                       .id = SPAN("call"),
		                       .owner = span_of(owner),
		                       .data = SPAN("a record\0 with\nany bytes"),
		                       .epoch = epoch,
		                       .revision = revision,
		                       .keys = { SPAN("imei:1") },
		                       .key_count = 1 };
}

static enum store_result write_as(const char *owner, uint32_t epoch, uint32_t revision,
                                  enum store_phase phase)
{
	struct store_command write = write_of(owner, epoch, revision);
	write.phase = phase;
	return both(write).result;
}

static enum store_result claim(const char *owner, uint32_t epoch, uint32_t replaces)
{
	struct store_command write = write_of(owner, epoch, replaces + 1);
	write.replaces = replaces;
	return both(write).result;
}

static struct store_reply fetch(void)
{
	return both((struct store_command){ .verb = STORE_FETCH, .id = SPAN("call") });
}

static size_t count_under(struct span key)
{
	return both((struct store_command){ .verb = STORE_LOOKUP, .keys = { key }, .key_count = 1 })
	        .item_count;
}

static struct store_reply reserve(struct span id, uint64_t count, uint64_t offset)
{
	return both((struct store_command){
		.verb = STORE_RESERVE, .id = id, .first = POOL_FIRST, .count = count, .offset = offset });
}

static struct store_reply heartbeat(struct span owner, uint64_t lease)
{
	return both((struct store_command){
		.verb = STORE_HEARTBEAT, .owner = owner, .data = owner, .lease = lease });
}

static void one_claimant_wins_and_fences_the_old_owner(void **state)
{
	(void)state;
	assert_int_equal(claim("b", 2, 1), STORE_REFUSED);
	assert_int_equal(write_as("a", 1, 1, STORE_LIVE), STORE_DONE);
	assert_int_equal(write_as("a", 1, 2, STORE_LIVE), STORE_DONE);
	assert_int_equal(claim("b", 2, 1), STORE_REFUSED);
	assert_int_equal(claim("b", 2, 2), STORE_DONE);
	assert_int_equal(claim("c", 2, 2), STORE_REFUSED);
	assert_int_equal(write_as("a", 1, 9, STORE_LIVE), STORE_REFUSED);
	assert_int_equal(write_as("a", 2, 9, STORE_LIVE), STORE_REFUSED);
	assert_true(span_equal(fetch().items[0].owner, SPAN("b")));
}

static void a_late_write_of_the_owner_changes_nothing(void **state)
{
	(void)state;
	write_as("a", 1, 5, STORE_LIVE);
	assert_int_equal(write_as("a", 1, 4, STORE_LIVE), STORE_DONE);
	assert_int_equal(fetch().items[0].revision, 5);
}

static void a_tombstone_refuses_late_writes_for_a_minute(void **state)
{
	(void)state;
	write_as("a", 1, 1, STORE_LIVE);
	assert_int_equal(count_under(SPAN("imei:1")), 1);
	assert_int_equal(write_as("a", 1, 2, STORE_ENDED), STORE_DONE);
	assert_int_equal(count_under(SPAN("imei:1")), 0);
	let_pass(LEAP);
	assert_true(fetch().items[0].is_tombstone);
	assert_int_equal(write_as("a", 1, 3, STORE_LIVE), STORE_REFUSED);
	assert_int_equal(claim("b", 2, 2), STORE_REFUSED);
	let_pass(LEAP);
	assert_int_equal(fetch().item_count, 0);

	redisReply *keys = redisCommand(server.connection, "DBSIZE");
	assert_int_equal(keys->integer, 0);
	assert_int_equal(store_model_leftover(&model, model_time).size, 0);
	freeReplyObject(keys);
}

static void a_record_expires_unless_it_is_renewed(void **state)
{
	(void)state;
	write_as("a", 1, 1, STORE_LIVE);
	let_pass(STORE_RECORD_LIFE - LEAP);
	assert_int_equal(count_under(SPAN("imei:1")), 1);
	let_pass(2 * LEAP);
	assert_int_equal(fetch().item_count + count_under(SPAN("imei:1")), 0);
}

static void a_number_is_held_by_its_call_and_then_rests(void **state)
{
	(void)state;
	assert_int_equal(reserve(SPAN("call"), 1, 0).number, POOL_FIRST);
	struct store_command write = write_of("a", 1, 1);
	write.keys[write.key_count++] = SPAN("+12375554000");
	both(write);
	let_pass(2 * LEAP);
	assert_int_equal(reserve(SPAN("other"), 1, 0).result, STORE_REFUSED);
	write.phase = STORE_ENDED;
	both(write);
	let_pass(LEAP);
	assert_int_equal(reserve(SPAN("other"), 1, 0).result, STORE_REFUSED);
	let_pass(LEAP);
	assert_int_equal(reserve(SPAN("other"), 1, 0).result, STORE_DONE);
}

static void a_number_rests_though_another_call_had_reserved_it(void **state)
{
	(void)state;
	reserve(SPAN("other"), 1, 0);
	struct store_command write = write_of("a", 1, 1);
	write.keys[write.key_count++] = SPAN("+12375554000");
	both(write);
	write.phase = STORE_ENDED;
	both(write);
	let_pass(2 * LEAP);
	assert_int_equal(reserve(SPAN("third"), 1, 0).result, STORE_DONE);
}

static void a_node_whose_lease_has_run_out_stays_listed(void **state)
{
	(void)state;
	write_as("a", 1, 1, STORE_LIVE);
	assert_true(heartbeat(SPAN("a"), 1).items[0].has_lease);
	usleep(5000);
	model_time += 5;
	struct store_reply reply = heartbeat(SPAN("b"), LONG_LEASE);
	const struct store_item *lapsed = item_named(&reply, SPAN("a"));
	assert_true(lapsed && !lapsed->has_lease && lapsed->owned == 1);
}

static void a_stale_tombstone_does_not_beat_a_higher_epoch(void **state)
{
	(void)state;
	assert_int_equal(write_as("a", 1, 9, STORE_ENDED), STORE_DONE);
	assert_int_equal(write_as("b", 2, 3, STORE_LIVE), STORE_DONE);
	assert_int_equal(write_as("a", 1, 10, STORE_ENDED), STORE_REFUSED);
	assert_int_equal(count_under(SPAN("imei:1")), 1);
}

static struct store_reply fence(const char *owner, uint32_t epoch)
{
	return both((struct store_command){
		.verb = STORE_FENCE, .id = SPAN("call"), .owner = span_of(owner), .epoch = epoch });
}

static void a_fence_gives_the_record_and_refuses_lower_ballots(void **state)
{
	(void)state;
	write_as("a", 1, 4, STORE_LIVE);
	assert_int_equal(fence("c", 2).items[0].revision, 4);
	assert_true(span_equal(fetch().items[0].owner, SPAN("a")));
	assert_int_equal(fence("b", 2).result, STORE_REFUSED);
	struct store_reply refusal = both(write_of("a", 1, 5));
	assert_true(refusal.result == STORE_REFUSED && refusal.items[0].is_fence &&
	            refusal.items[0].epoch == 2);

	assert_int_equal(write_as("c", 2, 5, STORE_LIVE), STORE_DONE);
	refusal = fence("d", 2);
	assert_true(refusal.result == STORE_REFUSED && !refusal.items[0].is_fence);
	write_as("c", 2, 6, STORE_ENDED);
	assert_int_equal(store_model_leftover(&model, model_time + STORE_TOMBSTONE_LIFE).size, 0);
}

static void set_full(bool is_full)
{
	model.is_full = is_full;
	freeReplyObject(redisCommand(server.connection, "CONFIG SET maxmemory %d", is_full));
}

static void a_full_store_says_so_and_takes_the_end_of_a_call(void **state)
{
	(void)state;
	write_as("a", 1, 1, STORE_LIVE);
	set_full(true);
	assert_int_equal(write_as("a", 1, 2, STORE_LIVE), STORE_FAILED);
	assert_true(heartbeat(SPAN("a"), LONG_LEASE).condition.is_full);
	assert_int_equal(write_as("a", 1, 3, STORE_ENDING), STORE_DONE);
	assert_int_equal(write_as("a", 1, 4, STORE_ENDED), STORE_DONE);
	assert_int_equal(count_under(SPAN("imei:1")), 0);
}

static void six_keys_fit_the_line_that_every_release_reads(void **state)
{
	(void)state;
	struct store_command write = write_of("0123456789abcdef", UINT32_MAX, UINT32_MAX);
	char keys[STORE_KEYS_MOST][66];
	for (write.key_count = 0; write.key_count < STORE_KEYS_MOST; write.key_count++) {
		memset(keys[write.key_count], 'a' + (int)write.key_count, sizeof keys[0]);
		write.keys[write.key_count] =
			(struct span){ keys[write.key_count], write.key_count < 4 ? 64 : 65 };
	}
	both(write);
	assert_int_equal(count_under(write.keys[STORE_KEYS_MOST - 1]), 1);
	redisReply *line = redisCommand(server.connection, "GETRANGE eatf:session:call 0 383");
	assert_non_null(memchr(line->str, '\n', line->len));
	freeReplyObject(line);
}

static const struct span ids[] = { { "s1", 2 }, { "s2", 2 }, { "s3", 2 }, { "s4", 2 } };
static const struct span owners[] = { { "a", 1 }, { "b", 1 }, { "c", 1 } };
static const struct span handsets[] = { { "imei:1", 6 }, { "urn with a blank", 16 } };
static const struct span numbers[POOL_SIZE] = { { "+12375554000", 12 },
	                                        { "+12375554001", 12 },
	                                        { "+12375554002", 12 } };

/* Mostly near what is stored, where the rules have their edges. A session keeps its keys, as in a node. */
static struct store_command draw_write(void)
{
	static const enum store_phase phases[] = { STORE_LIVE, STORE_LIVE,   STORE_LIVE,
		                                   STORE_LIVE, STORE_ENDING, STORE_ENDED };
	size_t session = draw() % COUNT_OF(ids);
	const struct store_command *stored = store_model_record(&model, ids[session], model_time);
	struct store_command write = write_of("", stored ? stored->epoch : 1, stored ? stored->revision : 1);
	write.id = ids[session];
	write.owner = stored && draw_percent(60) ? stored->owner : DRAW_FROM(owners);
	write.replaces = draw_percent(25) ? write.revision + draw_percent(20) : 0;
	write.replaces_epoch = write.replaces && draw_percent(50) ? write.epoch + draw_percent(20) : 0;
	write.epoch += draw_percent(write.replaces ? 80 : 15);
	write.epoch -= write.epoch > 1 && draw_percent(10);
	write.revision += draw_between(write.revision > 1 ? 0 : 1, 3) - 1;
	write.phase = DRAW_FROM(phases);
	write.busy = draw_percent(40);
	write.renews_keys = draw_percent(30);
	write.is_kept = write.phase == STORE_ENDED && draw_percent(30);
	write.is_copy = draw_percent(15);
	write.age = write.is_copy && !write.is_kept ? LEAP * draw_between(0, 2) : 0;
	write.keys[0] = handsets[session % COUNT_OF(handsets)];
	if (draw_percent(70))
		write.keys[write.key_count++] = numbers[session % POOL_SIZE];
	return write;
}

static void give_random_command(void)
{
	struct store_command query = { .id = DRAW_FROM(ids), .owner = DRAW_FROM(owners) };
	switch (draw() % 16) {
	case 0:
		query.verb = STORE_FETCH;
		both(query);
		break;
	case 1:
		count_under(draw_percent(50) ? DRAW_FROM(handsets) : DRAW_FROM(numbers));
		break;
	case 2:
		query.verb = STORE_ORPHANS;
		query.most = draw_between(1, 3);
		query.busy = draw_percent(50);
		both(query);
		break;
	case 3:
		reserve(query.id, POOL_SIZE, draw());
		break;
	case 4:
		heartbeat(query.owner, draw_percent(75) ? LONG_LEASE : 0);
		break;
	case 6:
		query.verb = STORE_FENCE;
		query.is_copy = draw_percent(20);
		query.epoch = draw_write().epoch + draw_percent(70);
		both(query);
		break;
	case 7:
		query.verb = STORE_SCAN;
		query.index = (enum store_index)(draw() % 3);
		query.most = STORE_ITEMS_MOST;
		query.age = query.index == STORE_OF_OWNER && draw_percent(50) ? LEAP / 2 : 0;
		both(query);
		break;
	case 8:
		query.verb = STORE_HEARTBEAT;
		query.lease = LONG_LEASE;
		query.tracks_filling = true;
		query.run_id = draw_percent(85) ? SPAN("one") : SPAN("another");
		query.has_refilled = draw_percent(50) ? incarnation.modelled : 0;
		query.has_filled = draw_percent(20) ? incarnation.modelled : 0;
		both(query);
		break;
	case 9:
		set_full(draw_percent(15));
		break;
	case 5:
		let_pass(LEAP);
		break;
	default:
		both(draw_write());
	}
}

static void random_commands_get_the_same_answers(void **state)
{
	for (uint64_t seed = 1; seed <= SEQUENCES; seed++) {
		empty_both(state);
		chance_seed(seed);
		for (int count = 0; count < COMMANDS_EACH; count++)
			give_random_command();
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(one_claimant_wins_and_fences_the_old_owner, empty_both),
		cmocka_unit_test_setup(a_late_write_of_the_owner_changes_nothing, empty_both),
		cmocka_unit_test_setup(a_tombstone_refuses_late_writes_for_a_minute, empty_both),
		cmocka_unit_test_setup(a_record_expires_unless_it_is_renewed, empty_both),
		cmocka_unit_test_setup(a_number_is_held_by_its_call_and_then_rests, empty_both),
		cmocka_unit_test_setup(a_number_rests_though_another_call_had_reserved_it, empty_both),
		cmocka_unit_test_setup(a_node_whose_lease_has_run_out_stays_listed, empty_both),
		cmocka_unit_test_setup(a_stale_tombstone_does_not_beat_a_higher_epoch, empty_both),
		cmocka_unit_test_setup(a_fence_gives_the_record_and_refuses_lower_ballots, empty_both),
		cmocka_unit_test_setup(a_full_store_says_so_and_takes_the_end_of_a_call, empty_both),
		cmocka_unit_test_setup(six_keys_fit_the_line_that_every_release_reads, empty_both),
		cmocka_unit_test(random_commands_get_the_same_answers),
	};
	return cmocka_run_group_tests(tests, start_redis, stop_redis);
}
