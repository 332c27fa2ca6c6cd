/* The table of rule C6, with C7 and C9. The call is anchored at node a. */
#include "lab/lab.h"

static void call_in_cluster(bool with_store)
{
	settings.has_store = with_store;
	start_nodes(3);
	after(SECONDS(2)); /* for the nodes to learn of each other */
	answered_call();
	after(COMMIT_WAIT); /* the ACK is written a moment later, and a successor would repeat the 200 */
}

static const char *marked_contact(const struct node *node, const char *mark, const char *role)
{
	return format("sip:" E_STN_SR "@%s;user=phone;lr;%seatf=%s", node->address, mark, role);
}

static const char *contact(const struct node *node, const char *role)
{
	return marked_contact(node, "", role);
}

static void fresh_invite_at(struct node *node)
{
	msc->node = node;
	invites(msc);
}

static void redirected_invite_at(struct node *node, const char *role)
{
	msc->node = node;
	invites(msc, .uri = contact(node, role), .route = "");
}

/* The 305 as "a:owner c:peer". Its q-values must fall. */
static const char *redirection(uint64_t patience)
{
	const char *contacts = header(awaits(msc, "305 INVITE", patience), "Contact"), *summary = "",
		   *q = "2";
	for (const char *value; (value = next_value(&contacts)); q = between(value, ">;q=", "")) {
		const char *role = between(value, ";eatf=", ">");
		/* The last contact says so, by its role or by a mark. */
		const char *mark = *contacts || same(role, "last") ? "" : "eatf-last;";
		size_t i = 0;
		while (node_at(i) && !same(between(value, "<", ">"), marked_contact(node_at(i), mark, role)))
			i++;
		check(node_at(i) && strcmp(between(value, ">;q=", ""), q) < 0);
		summary = format("%s%s%c:%s", summary, *summary ? " " : "", (char)('a' + i), role);
	}
	return summary;
}

static void check_either(const char *actual, const char *first, const char *second)
{
	if (!same(actual, first))
		check_equal(actual, second);
}

static void is_served_by(const struct node *node, uint64_t patience)
{
	struct message *update = awaits(psap, "INVITE", patience);
	check(update->node == node);
	update->is_read = false;
	check(strstr(header(accepts_transfer(psap, msc).response, "Record-Route"), node->address));
}

/* The handset's INFO comes to node b. */
static void info_is_served_by(const struct node *node, uint64_t patience)
{
	handset->node = node_b;
	sends(handset, "INFO");
	check(awaits(psap, "INFO", patience)->node == node);
	answers(psap, "INFO", 200);
	check(receives(handset, "200 INFO")->node == node_b);
}

static struct message *info_is_refused(const char *label, uint64_t patience)
{
	handset->node = node_b;
	sends(handset, "INFO");
	return awaits(handset, label, patience);
}

SCENARIO(c6_the_owner_serves_all_three)
{
	call_in_cluster(true);
	exchanges(handset, psap, "INFO");
	fresh_invite_at(node_a);
	is_served_by(node_a, 0);
	old_leg_is_released(handset);
	redirected_invite_at(node_a, "peer");
	is_served_by(node_a, 0);
}

SCENARIO(c6_calls_on_two_nodes_give_480_at_once)
{
	call_in_cluster(true);
	struct party *other = new_caller("at node b");
	other->node = node_b;
	answered_call_of(other);
	fresh_invite_at(node_a);
	receives(msc, "480 INVITE");
}

static const bool as_route[] = { false, true };

SCENARIO_EACH(c6_a_live_owner_is_named_in_a_305, as_route)
{
	call_in_cluster(true);
	fresh_invite_at(node_b);
	check_either(redirection(0), "a:owner b:peer c:last", "a:owner c:peer b:last");
	check(metric(node_b, "eatf_redirects_total", NULL) == 1);
	msc->node = node_a;
	if (row)
		invites(msc, .again = true, .route = format("<%s>", contact(node_a, "owner")));
	else
		invites(msc, .again = true, .uri = contact(node_a, "owner"), .route = "");
	is_served_by(node_a, 0);
}

SCENARIO(c6_a_ringing_call_is_transferred_through_a_305)
{
	settings.has_store = true;
	start_nodes(2);
	add_tags(handset, ALERTING_TAG);
	add_tags(msc, ALERTING_TAG);
	placed_call();
	progresses(psap, handset, 180);
	fresh_invite_at(node_b);
	check_equal(redirection(0), "a:owner b:last");
	redirected_invite_at(node_a, "owner");
	check_speech_at(receives(psap, "UPDATE"), msc);
}

SCENARIO(c7_a_dead_node_is_no_stand_in)
{
	call_in_cluster(true);
	node_dies(node_c);
	fresh_invite_at(node_b);
	check_equal(redirection(PROBE_TIMEOUT), "a:owner b:last");
}

SCENARIO(c6_a_redirected_invite_is_forwarded_to_a_live_owner)
{
	call_in_cluster(true);
	redirected_invite_at(node_b, "peer");
	is_served_by(node_a, 0);
}

SCENARIO(c9_a_cancel_follows_its_forwarded_invite)
{
	call_in_cluster(true);
	redirected_invite_at(node_b, "peer");
	receives(psap, "INVITE");
	cancels(msc);
	awaits(msc, "487 INVITE", T1);
	receives(psap, "CANCEL");
}

SCENARIO(c6_an_in_dialog_request_is_forwarded_to_a_live_owner)
{
	call_in_cluster(true);
	info_is_served_by(node_a, 0);
	exchanges(handset, psap, "INVITE");
	hangs_up(handset, psap);
}

static const bool restarts[] = { false, true };

static void owner_is_lost(bool is_back)
{
	call_in_cluster(true);
	if (is_back) {
		store_hangs(); /* or it would take its own sessions back */
		node_restarts(node_a);
		store_answers_again();
	} else {
		node_dies(node_a);
	}
}

SCENARIO_EACH(c6_a_fresh_invite_takes_over_from_a_lost_owner, restarts)
{
	owner_is_lost(row);
	fresh_invite_at(node_b);
	is_served_by(node_b, PROBE_TIMEOUT);
	check(metric(node_b, "eatf_takeovers_total", NULL) == 1);
	old_leg_is_released(handset);
}

SCENARIO_EACH(c6_a_redirected_invite_takes_over_from_a_lost_owner, restarts)
{
	owner_is_lost(row);
	redirected_invite_at(node_b, "peer");
	is_served_by(node_b, PROBE_TIMEOUT);
}

SCENARIO_EACH(c6_an_in_dialog_request_takes_over_from_a_lost_owner, restarts)
{
	owner_is_lost(row);
	info_is_served_by(node_b, PROBE_TIMEOUT);
	check(hangs_up(handset, psap).request->cseq > psap->invite->cseq + 1000);
}

SCENARIO(c6_a_drained_owner_has_let_go)
{
	call_in_cluster(true);
	engine_drain(node_enter(node_a));
	node_leave(node_a);
	quiet_for(SECONDS(1));
	check(engine_phase(node_a->engine) == ENGINE_DRAINED);
	struct node *heir = metric(node_b, "eatf_sessions", NULL) == 1 ? node_b : node_c;
	redirected_invite_at(node_a, "owner");
	is_served_by(heir, 0);
}

static const bool stores[] = { true, false };

static void call_without_a_record(bool with_store)
{
	call_in_cluster(with_store);
	store_loses_all();
}

SCENARIO_EACH(c6_without_a_record_the_305_names_the_other_nodes, stores)
{
	call_without_a_record(row);
	fresh_invite_at(node_b);
	check_either(redirection(0), "a:peer c:peer", "c:peer a:peer");
	redirected_invite_at(node_c, "peer");
	receives(msc, "480 INVITE");
	redirected_invite_at(node_a, "peer");
	is_served_by(node_a, 0);
}

SCENARIO_EACH(c6_without_a_record_the_other_nodes_are_asked, stores)
{
	call_without_a_record(row);
	info_is_served_by(node_a, 0);
}

SCENARIO_EACH(c6_a_call_that_all_deny_gets_481, stores)
{
	call_without_a_record(row);
	node_restarts(node_a);
	info_is_refused("481 INFO", 0);
}

SCENARIO_EACH(c6_a_call_that_a_silent_node_may_have_gets_500, stores)
{
	call_without_a_record(row);
	node_dies(node_a);
	check(header_count(info_is_refused("500 INFO", PROBE_TIMEOUT), "Retry-After"));
	node_restarts(node_a);
	info_is_refused("481 INFO", 0);
}

SCENARIO(c6_a_tombstone_gives_481)
{
	call_in_cluster(true);
	hangs_up(psap, handset);
	after(SIP_TIMEOUT + SECONDS(10));
	node_dies(node_a);
	info_is_refused("481 INFO", 0);
}

static void (*const silences[])(void) = { store_goes_away, store_hangs };

SCENARIO_EACH(c6_with_a_silent_store_the_305_ends_with_this_node, silences)
{
	call_in_cluster(true);
	row();
	fresh_invite_at(node_b);
	check_either(redirection(LOOKUP_TIMEOUT), "a:peer c:peer b:last", "c:peer a:peer b:last");
	redirected_invite_at(node_c, "peer");
	awaits(msc, "480 INVITE", LOOKUP_TIMEOUT);
}

SCENARIO_EACH(c6_with_a_silent_store_the_owner_still_serves, silences)
{
	call_in_cluster(true);
	row();
	fresh_invite_at(node_a);
	check_speech_at(awaits(psap, "INVITE", LOOKUP_TIMEOUT + COMMIT_WAIT), msc);
}

SCENARIO(c6_the_last_resort_waits_for_the_store)
{
	call_in_cluster(true);
	store_goes_away();
	node_dies(node_a);
	redirected_invite_at(node_b, "last");
	after(STORE_WAIT);
	receives(msc, "480 INVITE");

	redirected_invite_at(node_b, "last");
	quiet_for(SECONDS(2));
	store_comes_back();
	is_served_by(node_b, PROBE_TIMEOUT);
}

SCENARIO(c6_with_a_silent_store_the_other_nodes_are_asked)
{
	call_in_cluster(true);
	store_goes_away();
	info_is_served_by(node_a, 0);
	node_dies(node_a);
	uint64_t asked_at = now();
	check(header_count(info_is_refused("500 INFO", STORE_WAIT + PROBE_TIMEOUT), "Retry-After"));
	check(now() >= asked_at + STORE_WAIT);
}

SCENARIO(c6_without_redirects_a_305_is_a_480)
{
	settings.redirects = false;
	call_in_cluster(true);
	fresh_invite_at(node_b);
	receives(msc, "480 INVITE");
	fresh_invite_at(node_a);
	is_served_by(node_a, 0);
}
