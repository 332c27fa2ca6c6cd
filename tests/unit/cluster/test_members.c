#include "../check.h"
#include "cluster/redirect.h"

static struct members members;

static struct description node(const char *boot, const char *address, const char *site)
{
	struct description said = { 0 };
	DESCRIBE(said.boot, span_of(boot));
	DESCRIBE(said.address, span_of(address));
	DESCRIBE(said.site, span_of(site));
	return said;
}

static struct span text_of(struct description said)
{
	struct text text = { .arena = arena };
	description_put(&text, &said);
	return text_span(&text);
}

static void start(void)
{
	members = (struct members){ .self = node("self", "192.0.2.1:5060", "north") };
}

static struct member *answers(const char *address, struct description said)
{
	struct member *member = members_learn(&members, span_of(address), 0);
	members_take_answer(&members, member, &said, &(struct sip_hop){ 0 }, 0);
	return member;
}

static const char *others(void)
{
	struct text text = { .arena = arena };
	EACH_MEMBER_OF(&members, members_others(&members), member)
		PUT(&text, text.size ? " " : "", member_uri(arena, member));
	return string_of(text_span(&text));
}

static void a_description_carries_any_label_on_one_line(void **state)
{
	(void)state;
	struct description said = node("0af3", "[2001:db8::1]:5061", "a;b=c %41\r\n\xff"), read;
	said.transport = SIP_TLS;
	said.state = NODE_DRAINING;
	said.sessions = 7;
	assert_false(span_contains(text_of(said), SPAN("\n")));
	assert_true(description_read(JOIN(text_of(said), ";of-a-later-release=1"), &read));
	assert_memory_equal(&read, &said, sizeof(said));
}

static void a_description_needs_a_boot_and_a_safe_address(void **state)
{
	(void)state;
	static const char *const bad[] = {
		"", "0af3", ";address=h:1", "a b;address=h:1", "0af3;address=h>:1", "0af3;address=h:port"
	};
	struct description read;
	for (size_t i = 0; i < COUNT_OF(bad); i++)
		assert_false(description_read(span_of(bad[i]), &read));
	assert_false(description_read(JOIN("0af3;address=", repeated("h", HOST_PORT_ROOM)), &read));
	assert_true(description_read(JOIN("0af3;address=h:1;site=", repeated("%41", 999), "%"), &read));
	assert_int_equal(strlen(read.site), LABEL_ROOM - 1);
}

static void a_node_is_listed_once_under_any_name(void **state)
{
	(void)state;
	start();
	members_set_peers(&members, SPAN("<sip:192.0.2.1>, <sip:a.test>, <sip:b.test>, <sips:[2001:db8::3]>"),
	                  0);
	answers("a.test:5060", members.self);
	answers("b.test:5060", node("b", "192.0.2.2:5060", "south"));
	members_forget_old(&members, MINUTES(10));
	assert_string_equal(others(), "sip:[2001:db8::3]:5061;transport=tls sip:192.0.2.2:5060");
}

static void the_latest_boot_speaks_for_an_address(void **state)
{
	(void)state;
	start();
	struct store_item items[] = {
		{ .data = text_of(node("old", "192.0.2.2:5060", "")), .age = 9000 },
		{ .data = text_of(node("new", "192.0.2.2:5060", "")), .age = 100, .has_lease = true },
		{ .data = text_of(node("older", "192.0.2.2:5060", "")), .age = 20000 },
		{ .data = SPAN("\xff") },
	};
	members_take_listing(&members, items, COUNT_OF(items), 0);
	const struct member *member = members_find(&members, SPAN("192.0.2.2:5060"));
	assert_string_equal(member->said.boot, "new");
	assert_true(member->has_lease);

	/* It is remembered while the store is away, and for a minute after the store has dropped it. */
	members_forget_old(&members, MINUTES(10));
	members_take_listing(&members, items, COUNT_OF(items), MINUTES(10));
	members_take_listing(&members, NULL, 0, MINUTES(10));
	members_forget_old(&members, MINUTES(11) - 1);
	assert_string_equal(others(), "sip:192.0.2.2:5060");
	members_forget_old(&members, MINUTES(11));
	assert_string_equal(others(), "");
}

static void stand_ins_are_of_another_site_and_do_not_drain(void **state)
{
	(void)state;
	start();
	const struct member *owner = answers("a:1", node("a", "a:1", "north"));
	answers("b:1", node("b", "b:1", "south"))->said.state = NODE_DRAINING;
	answers("c:1", node("c", "c:1", "west"));
	struct redirection redirection = { ROUTE_305_TO_OWNER, SPAN("+1"), owner, members_known(&members) };
	assert_text(redirect_contacts(arena, &members, &redirection),
	            "Contact: <sip:+1@a:1;user=phone;lr;eatf=owner>;q=1.0\r\n"
	            "Contact: <sip:+1@c:1;user=phone;lr;eatf=peer>;q=0.98\r\n"
	            "Contact: <sip:+1@192.0.2.1:5060;user=phone;lr;eatf=last>;q=0.96\r\n");
}

static void the_largest_cluster_still_has_falling_q_values(void **state)
{
	(void)state;
	start();
	for (size_t i = 1; i <= MEMBERS_MOST; i++)
		assert_non_null(members_learn(&members, JOIN("h:", i), 0));
	assert_null(members_learn(&members, SPAN("one-more:1"), 0));
	struct redirection redirection = { ROUTE_305_TO_ALL, SPAN("+1"), NULL, members_known(&members) };
	assert_true(span_contains(redirect_contacts(arena, &members, &redirection),
	                          SPAN("eatf=last>;q=0.36\r\n")));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_description_carries_any_label_on_one_line),
		TEST(a_description_needs_a_boot_and_a_safe_address),
		TEST(a_node_is_listed_once_under_any_name),
		TEST(the_latest_boot_speaks_for_an_address),
		TEST(stand_ins_are_of_another_site_and_do_not_drain),
		TEST(the_largest_cluster_still_has_falling_q_values),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
