#include "membership/bypass.h"

#include "cluster/via.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	BYPASSES_MOST = 1024,
	SECOND_LOOK_IN_T1 = 2
};

/* A response that went to a forwarding node, while it is not sure that this node lives. */
struct bypass {
	struct bypass *next, *prev;
	struct peer_query query;
	const struct member *forwarder;
	uint64_t boot; /* of the forwarder */
	struct span response;
	/*
	 * The failure of an INVITE: the forwarder acknowledges it before passing it on, and nobody repeats
	 * it.
	 */
	bool needs_second_look;
	struct timer timer;
};

void bypass_return_by_via(struct membership *membership, const struct sip_message *response)
{
	struct span bytes = sip_compose_returned(&membership->runtime->arena, response);
	struct sip_message returned;
	struct sip_hop hop;
	if (sip_parse(&membership->runtime->arena, bytes, &returned) && !membership->runtime->arena.failed &&
	    via_hop(&returned, &hop) && networks_contain(membership->runtime->config->trusted, &hop.address))
		bypass_respond(membership, 0, &hop, response->status, bytes);
}

static void remove_bypass(struct membership *membership, struct bypass *bypass)
{
	peer_query_stop(&bypass->query);
	timer_stop(&membership->runtime->timers, &bypass->timer);
	/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the list has at least this one. */
	DL_DELETE(membership->bypasses, bypass);
	membership->bypass_count--;
	free(bypass);
}

static void on_second_look_due(struct timer *timer);

static void on_forwarder_probed(struct peer_query *query)
{
	struct bypass *bypass = CONTAINER_OF(query, struct bypass, query);
	struct membership *membership = query->membership;
	bool lives = query->answered && member_boot(bypass->forwarder) == bypass->boot;
	if (lives && bypass->needs_second_look) {
		bypass->needs_second_look = false;
		timer_start(&membership->runtime->timers, &bypass->timer,
		            SECOND_LOOK_IN_T1 * membership->runtime->config->call.t1, on_second_look_due);
		return;
	}
	struct sip_message response;
	if (!lives && sip_parse(&membership->runtime->arena, bypass->response, &response))
		bypass_return_by_via(membership, &response);
	remove_bypass(membership, bypass);
}

static void on_second_look_due(struct timer *timer)
{
	struct bypass *bypass = CONTAINER_OF(timer, struct bypass, timer);
	peer_query_one(bypass->query.membership, &bypass->query, bypass->forwarder, on_forwarder_probed);
}

static void watch_forwarder(struct membership *membership, struct span bytes)
{
	struct sip_message response;
	if (!sip_parse(&membership->runtime->arena, bytes, &response) ||
	    membership->bypass_count == BYPASSES_MOST)
		return;
	const struct member *forwarder = members_find(&membership->members, response.via.sent_by);
	struct bypass *bypass = forwarder ? malloc(sizeof(*bypass) + bytes.size) : NULL;
	if (!bypass)
		return;

	*bypass = (struct bypass){
		.forwarder = forwarder,
		.boot = member_boot(forwarder),
		.response = bytes,
		.needs_second_look = response.method == SIP_INVITE && response.status >= 300,
	};
	char *free_room = (char *)(bypass + 1);
	span_move_to(&free_room, &bypass->response);
	DL_APPEND(membership->bypasses, bypass);
	membership->bypass_count++;
	peer_query_one(membership, &bypass->query, forwarder, on_forwarder_probed);
}

void bypass_respond(struct membership *membership, uint64_t key, const struct sip_hop *hop, int status,
                    struct span bytes)
{
	transactions_respond(membership->runtime->transactions, key, hop, status, bytes);
	if (status > 100 && via_may_lead_to_forwarder(bytes))
		watch_forwarder(membership, bytes);
}

void bypass_close(struct membership *membership)
{
	struct bypass *bypass, *next;
	DL_FOREACH_SAFE(membership->bypasses, bypass, next)
		remove_bypass(membership, bypass);
}
