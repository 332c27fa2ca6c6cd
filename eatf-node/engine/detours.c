#include "engine/detours.h"

#include "cluster/via.h"
#include "engine/state.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	DETOURS_MOST = 1024,
	SECOND_LOOK_IN_T1 = 2
};

struct detour {
	struct detour *next, *prev;
	struct canvass canvass;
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

void detours_return_by_via(struct engine *engine, const struct sip_message *response)
{
	struct span bytes = sip_compose_returned(&engine->arena, response);
	struct sip_message returned;
	struct sip_hop hop;
	if (sip_parse(&engine->arena, bytes, &returned) && !engine->arena.failed &&
	    via_hop(&returned, &hop) && networks_contain(engine->config->trusted, &hop.address))
		detours_respond(engine, 0, &hop, response->status, bytes);
}

static void remove_detour(struct engine *engine, struct detour *detour)
{
	canvass_stop(&detour->canvass);
	timer_stop(&engine->timers, &detour->timer);
	/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the list has at least this one. */
	DL_DELETE(engine->detours.all, detour);
	engine->detours.count--;
	free(detour);
}

static void on_second_look_due(struct timer *timer);

static void on_forwarder_probed(struct canvass *canvass)
{
	struct detour *detour = CONTAINER_OF(canvass, struct detour, canvass);
	struct engine *engine = canvass->engine;
	bool lives = canvass->answered && member_boot(detour->forwarder) == detour->boot;
	if (lives && detour->needs_second_look) {
		detour->needs_second_look = false;
		timer_start(&engine->timers, &detour->timer, SECOND_LOOK_IN_T1 * engine->config->call.t1,
		            on_second_look_due);
		return;
	}
	struct sip_message response;
	if (!lives && sip_parse(&engine->arena, detour->response, &response))
		detours_return_by_via(engine, &response);
	remove_detour(engine, detour);
}

static void on_second_look_due(struct timer *timer)
{
	struct detour *detour = CONTAINER_OF(timer, struct detour, timer);
	canvass_one(detour->canvass.engine, &detour->canvass, detour->forwarder, on_forwarder_probed);
}

static void watch_forwarder(struct engine *engine, struct span bytes)
{
	struct sip_message response;
	if (!sip_parse(&engine->arena, bytes, &response) || engine->detours.count == DETOURS_MOST)
		return;
	const struct member *forwarder = members_find(&engine->members, response.via.sent_by);
	struct detour *detour = forwarder ? malloc(sizeof(*detour) + bytes.size) : NULL;
	if (!detour)
		return;

	*detour = (struct detour){
		.forwarder = forwarder,
		.boot = member_boot(forwarder),
		.response = bytes,
		.needs_second_look = response.method == SIP_INVITE && response.status >= 300,
	};
	char *free_room = (char *)(detour + 1);
	span_move_to(&free_room, &detour->response);
	DL_APPEND(engine->detours.all, detour);
	engine->detours.count++;
	canvass_one(engine, &detour->canvass, forwarder, on_forwarder_probed);
}

void detours_respond(struct engine *engine, uint64_t key, const struct sip_hop *hop, int status,
                     struct span bytes)
{
	transactions_respond(engine->transactions, key, hop, status, bytes);
	if (status > 100 && via_may_lead_to_forwarder(bytes))
		watch_forwarder(engine, bytes);
}

void detours_close(struct engine *engine)
{
	struct detour *detour, *next;
	DL_FOREACH_SAFE(engine->detours.all, detour, next)
		remove_detour(engine, detour);
}
