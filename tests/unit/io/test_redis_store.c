/* The test plays Redis and the Sentinels, so that they can misbehave at a chosen moment. */
#include "rig.h"

#include <unistd.h>

#include "redis/redis_store.h"
#include "redis/store_protocol.h"

#define SHA "$40\r\n0123456789012345678901234567890123456789\r\n"
#define WRONG_SHA "$40\r\nffffffffffffffffffffffffffffffffffffffff\r\n"
#define SCRIPTS_LOADED SHA SHA SHA SHA SHA SHA SHA SHA
#define NO_INFO "-NOPERM no INFO\r\n"
#define IS_MASTER "*1\r\n$6\r\nmaster\r\n"
#define IS_PRIMARY IS_MASTER NO_INFO

static struct arena arena;
static struct redis_location location;
static struct redis_store *store;
static bool needs_run_id;
static struct server {
	int listener, fd;
	struct address address;
} redis[2], sentinel[3];

static struct seen {
	size_t connections, losses, replies;
	struct store_reply reply;
} seen;

static void on_connected(void *context)
{
	(void)context;
	seen.connections++;
}

static void on_replied(void *context, const struct store_reply *reply)
{
	(void)context;
	seen.replies++;
	seen.reply = *reply;
}

static void on_lost(void *context)
{
	(void)context;
	seen.losses++;
}

static bool is_duplicate(void *context, const char *run_id)
{
	(void)context;
	return !strcmp(run_id, "taken");
}

static void flush(void)
{
	redis_store_flush(store);
}

static void open_store(struct span url)
{
	assert_null(redis_url_parse(&arena, url, &location));
	store = redis_store_open(
		&(struct redis_access){ .reactor = &reactor, .location = &location }, SPAN("eatf"),
		needs_run_id,
		&(struct redis_store_events){ NULL, on_connected, on_replied, on_lost, is_duplicate });
	rig_flush = flush;
}

static void open_direct(const char *login, const char *database)
{
	struct text url = { .arena = &arena };
	PUT(&url, "redis://", login, "127.0.0.1:", redis[0].address.port, database);
	open_store(text_span(&url));
}

static void each_server(void (*visit)(struct server *server))
{
	for (size_t i = 0; i < COUNT_OF(redis); i++)
		visit(&redis[i]);
	for (size_t i = 0; i < COUNT_OF(sentinel); i++)
		visit(&sentinel[i]);
}

static void start_server(struct server *server)
{
	server->listener = peer_listen("127.0.0.1", &server->address);
	server->fd = -1;
}

static void stop_server(struct server *server)
{
	close(server->listener);
	close(server->fd);
}

static int set_up(void **state)
{
	(void)state;
	rig_open();
	seen = (struct seen){ 0 };
	needs_run_id = false;
	each_server(start_server);
	return 0;
}

static int tear_down(void **state)
{
	(void)state;
	redis_store_close(store);
	each_server(stop_server);
	arena_free(&arena);
	rig_close();
	return 0;
}

static void take_connection(struct server *server, const char *first_command)
{
	close(server->fd);
	server->fd = peer_accept(server->listener);
	peer_reads(server->fd, first_command);
}

static void become_the_store(struct server *server)
{
	size_t before = seen.connections;
	take_connection(server, "ROLE\r\n");
	for (int verb = 0; verb < STORE_VERB_COUNT; verb++)
		peer_reads(server->fd, "SCRIPT\r\n$4\r\nLOAD\r\n");
	peer_write(server->fd, SPAN(IS_PRIMARY ":0\r\n" SCRIPTS_LOADED));
	UNTIL(seen.connections > before);
}

static void connect_store(void)
{
	open_direct("", "");
	become_the_store(&redis[0]);
}

static void write_record(uint64_t ticket)
{
	redis_store_send(&store, 1,
	                 &(struct store_command){ .verb = STORE_WRITE,
	                                          .ticket = ticket,
	                                          .id = SPAN("id"),
	                                          .owner = SPAN("boot"),
	                                          .data = SPAN("the record") });
}

static void assert_nothing_was_sent(void)
{
	char sent[64 * 1024];
	ssize_t size = read(redis[0].fd, sent, sizeof sent);
	assert_false(span_contains((struct span){ sent, size > 0 ? size : 0 }, SPAN("EVALSHA")));
}

static void put_string(struct text *text, struct span string)
{
	PUT(text, "$", string.size, "\r\n", string, "\r\n");
}

static void answer_poll(const char *info)
{
	struct text reply = { .arena = &arena };
	PUT(&reply, ":0\r\n+PONG\r\n");
	put_string(&reply, span_of(info));
	PUT(&reply, "*1\r\n*5\r\n:0\r\n:0\r\n:0\r\n:0\r\n:0\r\n");
	size_t before = seen.replies;
	redis_store_send(&store, 1,
	                 &(struct store_command){ .verb = STORE_HEARTBEAT, .owner = SPAN("boot") });
	peer_reads(redis[0].fd, "PING");
	peer_write(redis[0].fd, text_span(&reply));
	UNTIL(seen.replies > before);
}

static void commands_wait_for_the_flush_and_are_answered_in_order(void **state)
{
	(void)state;
	connect_store();
	rig_flush = NULL;
	write_record(1);
	write_record(2);
	peer_write(redis[0].fd, SPAN(":1\r\n*1\r\n:"));
	UNTIL(seen.replies == 1);
	assert_true(seen.reply.ticket == 1 && seen.reply.result == STORE_DONE);
	peer_write(redis[0].fd, SPAN("0\r\n"));
	UNTIL(seen.replies == 2);
	assert_true(seen.reply.ticket == 2 && seen.reply.result == STORE_REFUSED);

	assert_nothing_was_sent();
	flush();
	peer_reads(redis[0].fd, "the record");
	peer_reads(redis[0].fd, "the record");
}

static void stores_share_a_command_but_not_a_wrong_digest(void **state)
{
	(void)state;
	connect_store();
	struct redis_store *both[2] = { store };
	struct redis_location other = location;
	other.servers[0].port = redis[1].address.port;
	both[1] = redis_store_open(
		&(struct redis_access){ .reactor = &reactor, .location = &other }, SPAN("eatf"), false,
		&(struct redis_store_events){ NULL, on_connected, on_replied, on_lost, NULL });
	take_connection(&redis[1], "ROLE\r\n");
	peer_write(redis[1].fd, SPAN(IS_PRIMARY ":0\r\n" WRONG_SHA SHA SHA SHA SHA SHA SHA SHA));
	UNTIL(seen.connections == 2);

	redis_store_send(both, 2, &(struct store_command){ .id = SPAN("first"), .owner = SPAN("boot") });
	redis_store_send(both, 2, &(struct store_command){ .verb = STORE_FETCH, .id = SPAN("second") });
	for (size_t i = 0; i < 2; i++) {
		redis_store_flush(both[i]);
		peer_reads(redis[i].fd, i ? WRONG_SHA : SHA);
		peer_reads(redis[i].fd, "first");
		peer_reads(redis[i].fd, "second");
	}
	redis_store_close(both[1]);
}

static void write_patiently(struct span data)
{
	redis_store_send(&store, 1,
	                 &(struct store_command){ .verb = STORE_WRITE,
	                                          .patience = 5,
	                                          .id = SPAN("id"),
	                                          .owner = SPAN("boot"),
	                                          .data = data });
	flush();
}

static void a_patient_write_waits_only_just_after_others(void **state)
{
	(void)state;
	static const char large[64 * 1024] = "fourth";
	connect_store();
	rig_advance(SECONDS(1));
	write_patiently(SPAN("first of all"));
	peer_reads(redis[0].fd, "first of all");

	write_patiently(SPAN("second"));
	rig_advance(4);
	assert_nothing_was_sent();
	rig_advance(1);
	peer_reads(redis[0].fd, "second");

	write_patiently(SPAN("third"));
	assert_nothing_was_sent();
	write_record(1);
	peer_reads(redis[0].fd, "third");
	peer_reads(redis[0].fd, "the record");

	write_patiently((struct span){ large, sizeof large });
	peer_reads(redis[0].fd, "fourth");
}

static void a_refused_connection_is_tried_again(void **state)
{
	(void)state;
	close(redis[0].listener);
	redis[0].listener = peer_bind("127.0.0.1", SOCK_STREAM, &redis[0].address);
	open_direct("", "");
	UNTIL(was_logged("Connection refused"));
	listen(redis[0].listener, 1);
	rig_advance(100);
	become_the_store(&redis[0]);
	assert_int_equal(seen.losses, 0);
}

/* Nothing here ignores SIGPIPE. */
static void writing_to_a_reset_connection_loses_it_once(void **state)
{
	(void)state;
	connect_store();
	peer_reset(redis[0].fd);
	redis[0].fd = -1;
	for (int i = 0; i < 3; i++) {
		write_record(1);
		flush();
	}
	UNTIL(seen.losses);
	rig_advance(100);
	become_the_store(&redis[0]);
	assert_true(seen.losses == 1 && seen.replies == 0);
}

static void a_second_of_silence_loses_it_but_idleness_and_slowness_do_not(void **state)
{
	(void)state;
	connect_store();
	rig_advance(MINUTES(1));
	for (size_t i = 1; i <= 4; i++)
		write_record(i);
	for (size_t i = 1; i <= 3; i++) {
		rig_advance(900);
		peer_write(redis[0].fd, SPAN(":1\r\n"));
		UNTIL(seen.replies == i);
	}
	rig_advance(999);
	assert_int_equal(seen.losses, 0);
	rig_advance(1);
	assert_int_equal(seen.losses, 1);

	peer_write(redis[0].fd, SPAN(":1\r\n"));
	take_connection(&redis[0], "ROLE");
	rig_advance(SECONDS(1));
	become_the_store(&redis[0]);
	assert_true(seen.losses == 1 && seen.replies == 3);
}

static void commands_do_not_pile_up_without_end(void **state)
{
	(void)state;
	static char record[1024 * 1024];
	connect_store();
	for (int i = 0; !seen.losses; i++) {
		assert_in_range(i, 0, 100);
		redis_store_send(
			&store, 1,
			&(struct store_command){ .owner = SPAN("boot"), .data = { record, sizeof record } });
		rig_turn();
	}
	assert_true(was_logged("too far behind"));
}

static void these_replies_lose_the_primary(void **state)
{
	(void)state;
	const char *replies[] = {
		"-READONLY You can't write against a read only replica.\r\n",
		"-NOREPLICAS Not enough good replicas to write.\r\n",
		"-NOSCRIPT No matching script.\r\n",
		"-ERR Error running script (call to f_1): @user_script:9: -READONLY You can't write\r\n",
		"HTTP/1.1 400 Bad Request\r\n",
		"*1\r\n*1\r\n*1\r\n*1\r\n*1\r\n*1\r\n*1\r\n*1\r\n*1\r\n$x\r\n",
	};
	connect_store();
	for (size_t i = 0; i < COUNT_OF(replies); i++) {
		write_record(1);
		peer_write(redis[0].fd, span_of(replies[i]));
		UNTIL(seen.losses == i + 1);
		rig_advance(100);
		become_the_store(&redis[0]);
	}
	peer_write(redis[0].fd, SPAN("+unasked\r\n"));
	UNTIL(seen.losses == COUNT_OF(replies) + 1);
	assert_int_equal(seen.replies, 0);
}

static void other_errors_and_odd_shapes_fail_one_command(void **state)
{
	(void)state;
	const char *replies[] = { "-OOM command not allowed\r\n", ":7\r\n", "*1\r\n:1\r\n",
		                  "*1\r\n*3\r\n:1\r\n:1\r\n:1\r\n", "$-1\r\n" };
	connect_store();
	for (size_t i = 0; i < COUNT_OF(replies); i++) {
		redis_store_send(&store, 1, &(struct store_command){ .verb = STORE_FETCH, .id = SPAN("id") });
		peer_write(redis[0].fd, span_of(replies[i]));
		UNTIL(seen.replies == i + 1);
		assert_int_equal(seen.reply.result, STORE_FAILED);
	}
	assert_int_equal(seen.losses, 0);
	assert_true(redis_store_health(store).is_full);
	assert_int_equal(metric("eatf_redis_errors_total", NULL), COUNT_OF(replies));
}

static void a_server_that_takes_no_writes_is_never_the_store(void **state)
{
	(void)state;
	const char *greetings[] = {
		"*1\r\n$5\r\nslave\r\n:0\r\n" SCRIPTS_LOADED,
		IS_PRIMARY "-NOREPLICAS Not enough good replicas to write.\r\n" SCRIPTS_LOADED,
		IS_PRIMARY ":0\r\n" SHA "-NOPERM no scripts\r\n" SHA SHA SHA SHA,
	};
	open_direct("", "");
	for (size_t i = 0; i < COUNT_OF(greetings); i++) {
		int fd = peer_accept(redis[0].listener);
		peer_reads(fd, "ROLE");
		peer_write(fd, span_of(greetings[i]));
		peer_is_hung_up_on(fd);
		rig_advance(100);
	}
	assert_true(was_logged("its role is slave") && was_logged("NOREPLICAS") && was_logged("NOPERM"));
	assert_int_equal(seen.connections, 0);

	take_connection(&redis[0], "ROLE");
	peer_write(redis[0].fd, SPAN("-NOPERM no ROLE\r\n" NO_INFO ":0\r\n" SCRIPTS_LOADED));
	UNTIL(seen.connections);
}

static void the_login_goes_first_and_stays_out_of_the_log(void **state)
{
	(void)state;
	open_direct("node:s3cret@", "/2");
	take_connection(
		&redis[0],
		"*3\r\n$4\r\nAUTH\r\n$4\r\nnode\r\n$6\r\ns3cret\r\n*2\r\n$6\r\nSELECT\r\n$1\r\n2\r\n");
	peer_write(redis[0].fd,
	           SPAN("-ERR unknown command 'AUTH', with args beginning with: 'node' 's3cret'\r\n"));
	UNTIL(was_logged("it refuses the login: ERR unknown command"));
	assert_false(was_logged("s3cret"));
}

static void greet_with(const char *info)
{
	struct text greeting = { .arena = &arena };
	PUT(&greeting, IS_MASTER);
	put_string(&greeting, span_of(info));
	PUT(&greeting, ":0\r\n" SCRIPTS_LOADED);
	take_connection(&redis[0], "INFO");
	peer_write(redis[0].fd, text_span(&greeting));
}

static void a_site_store_must_have_a_run_id_of_its_own(void **state)
{
	(void)state;
	needs_run_id = true;
	open_direct("", "");
	take_connection(&redis[0], "INFO");
	peer_write(redis[0].fd, SPAN(IS_PRIMARY ":0\r\n" SCRIPTS_LOADED));
	UNTIL(strstr(redis_store_health(store).reason, "NOPERM no INFO"));
	rig_advance(100);
	greet_with("run_id:taken\r\n");
	UNTIL(strstr(redis_store_health(store).reason, "reaches the same server"));
	assert_int_equal(seen.connections, 0);

	rig_advance(100);
	greet_with("# Server\r\nrun_id:free\r\n");
	UNTIL(seen.connections);
	assert_string_equal(redis_store_health(store).run_id, "free");
	assert_string_equal(redis_store_health(store).reason, "");
}

static void eviction_shows_by_the_settings_and_by_the_count(void **state)
{
	(void)state;
	open_direct("", "");
	greet_with("maxmemory:0\r\nmaxmemory_policy:allkeys-lru\r\nevicted_keys:7\r\n");
	UNTIL(seen.connections);
	assert_false(redis_store_health(store).is_evicting);
	const struct {
		const char *info;
		bool is_evicting;
	} polls[] = {
		{ "maxmemory:9\r\nmaxmemory_policy:volatile-lru\r\nevicted_keys:7\r\n", true },
		{ "maxmemory:9\r\nmaxmemory_policy:noeviction\r\nevicted_keys:7\r\n", false },
		{ "maxmemory:9\r\nmaxmemory_policy:noeviction\r\nevicted_keys:8\r\n", true },
	};
	for (size_t i = 0; i < COUNT_OF(polls); i++) {
		rig_advance(SECONDS(2));
		answer_poll(polls[i].info);
		assert_int_equal(redis_store_health(store).is_evicting, polls[i].is_evicting);
	}
}

#define NO_REPLICAS "*0\r\n"

static void sentinel_answers(const struct server *server, const struct server *primary, const char *replicas)
{
	struct text port = { .arena = &arena }, reply = { .arena = &arena };
	PUT(&port, primary->address.port);
	PUT(&reply, "*2\r\n$9\r\n127.0.0.1\r\n");
	put_string(&reply, text_span(&port));
	PUT(&reply, replicas, "*1\r\n$9\r\nsubscribe\r\n-NOPERM\r\n-NOPERM\r\n");
	peer_write(server->fd, text_span(&reply));
}

static void sentinel_names(struct server *server, const struct server *primary)
{
	take_connection(server, "GET-MASTER-ADDR-BY-NAME\r\n$4\r\nours\r\n");
	sentinel_answers(server, primary, NO_REPLICAS);
}

static void sentinel_is_asked_again(const struct server *server, const struct server *primary,
                                    const char *replicas)
{
	peer_reads(server->fd, "UNSUBSCRIBE");
	peer_reads(server->fd, "GET-MASTER-ADDR-BY-NAME");
	peer_write(server->fd, SPAN("+OK\r\n+OK\r\n+OK\r\n"));
	sentinel_answers(server, primary, replicas);
}

/* The message is `before`, the primary's host and port, and `after`. */
static void sentinel_says(const struct server *server, const char *channel, const char *before,
                          const struct server *primary, const char *after)
{
	struct text message = { .arena = &arena }, push = { .arena = &arena };
	PUT(&message, before, " 127.0.0.1 ", primary->address.port, after);
	PUT(&push, "*3\r\n$7\r\nmessage\r\n");
	put_string(&push, span_of(channel));
	put_string(&push, text_span(&message));
	peer_write(server->fd, text_span(&push));
}

static double sentinels_up(void)
{
	redis_store_update_gauges(store);
	return metric("eatf_redis_sentinels_up", NULL);
}

/* The first two name redis[0], and the third is silent. */
static void connect_through_sentinels(void)
{
	struct text url = { .arena = &arena };
	PUT(&url, "redis+sentinel://127.0.0.1:", sentinel[0].address.port,
	    ",127.0.0.1:", sentinel[1].address.port, ",127.0.0.1:", sentinel[2].address.port, "/ours");
	open_store(text_span(&url));
	sentinel_names(&sentinel[0], &redis[0]);
	become_the_store(&redis[0]);
	sentinel_names(&sentinel[1], &redis[0]);
	UNTIL(sentinels_up() == 2);
}

static void a_switch_leaves_an_old_primary_that_still_answers(void **state)
{
	(void)state;
	connect_through_sentinels();
	sentinel_says(&sentinel[0], "+switch-master", "ours 127.0.0.1 1", &redis[1], "");
	become_the_store(&redis[1]);
	assert_int_equal(seen.losses, 1);
}

static void the_leader_of_a_failover_is_followed_at_the_promotion(void **state)
{
	(void)state;
	connect_through_sentinels();
	sentinel_says(&sentinel[1], "+promoted-slave", "slave 127.0.0.1:1", &redis[1], " @ ours 127.0.0.1 1");
	become_the_store(&redis[1]);
}

static void a_stale_sentinel_and_another_primary_change_nothing(void **state)
{
	(void)state;
	connect_through_sentinels();
	sentinel_names(&sentinel[2], &redis[1]);
	UNTIL(sentinels_up() == 3);
	for (size_t i = 0; i < 2; i++) {
		sentinel_says(&sentinel[i], "+switch-master", "theirs 127.0.0.1 1", &redis[1], "");
		shutdown(sentinel[i].fd, SHUT_WR);
	}
	UNTIL(sentinels_up() == 1);
	assert_int_equal(seen.losses, 0);
}

static void a_switch_that_was_missed_is_learnt_on_reconnecting(void **state)
{
	(void)state;
	connect_through_sentinels();
	rig_advance(SECONDS(1));
	peer_reads(sentinel[0].fd, "UNSUBSCRIBE");
	rig_advance(SECONDS(1));
	assert_int_equal(sentinels_up(), 0);
	assert_int_equal(seen.losses, 0);

	rig_advance(250);
	sentinel_names(&sentinel[0], &redis[1]);
	become_the_store(&redis[1]);
}

static void the_sentinels_are_asked_again_when_the_primary_is_lost(void **state)
{
	(void)state;
	connect_through_sentinels();
	shutdown(redis[0].fd, SHUT_WR);
	UNTIL(seen.losses);
	sentinel_is_asked_again(&sentinel[0], &redis[1], NO_REPLICAS);
	become_the_store(&redis[1]);
}

static void a_replica_is_dead_if_each_sentinel_says_so(void **state)
{
	(void)state;
	const char *replicas =
		"*2\r\n*2\r\n$5\r\nflags\r\n$12\r\ns_down,slave\r\n*2\r\n$5\r\nflags\r\n$5\r\nslave\r\n";
	connect_through_sentinels();
	rig_advance(SECONDS(1));
	sentinel_is_asked_again(&sentinel[0], &redis[0], replicas);
	assert_int_equal(redis_store_health(store).replicas_down, 0);
	sentinel_is_asked_again(&sentinel[1], &redis[0], replicas);
	UNTIL(redis_store_health(store).replicas_down == 1);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(commands_wait_for_the_flush_and_are_answered_in_order),
		TEST(stores_share_a_command_but_not_a_wrong_digest),
		TEST(a_patient_write_waits_only_just_after_others),
		TEST(a_refused_connection_is_tried_again),
		TEST(writing_to_a_reset_connection_loses_it_once),
		TEST(a_second_of_silence_loses_it_but_idleness_and_slowness_do_not),
		TEST(commands_do_not_pile_up_without_end),
		TEST(these_replies_lose_the_primary),
		TEST(other_errors_and_odd_shapes_fail_one_command),
		TEST(a_server_that_takes_no_writes_is_never_the_store),
		TEST(the_login_goes_first_and_stays_out_of_the_log),
		TEST(a_site_store_must_have_a_run_id_of_its_own),
		TEST(eviction_shows_by_the_settings_and_by_the_count),
		TEST(the_sentinels_are_asked_again_when_the_primary_is_lost),
		TEST(a_replica_is_dead_if_each_sentinel_says_so),
		TEST(a_switch_leaves_an_old_primary_that_still_answers),
		TEST(the_leader_of_a_failover_is_followed_at_the_promotion),
		TEST(a_stale_sentinel_and_another_primary_change_nothing),
		TEST(a_switch_that_was_missed_is_learnt_on_reconnecting),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
