#include "engine/report.h"
#include "engine/state.h"

#include <stdlib.h>

bool errands_send(struct engine *engine, struct store_command *command, struct errand errand)
{
	struct errands *errands = &engine->errands;
	struct errand *sent = errands->is_connected ? malloc(sizeof(*sent)) : NULL;
	if (!sent)
		return false;

	*sent = errand;
	DESCRIBE(sent->subject, command->id.size ? command->id : command->owner);
	sent->epoch = command->epoch;
	sent->revision = command->revision;
	sent->busy = command->busy;
	sent->sent_at = engine_now(engine);
	sent->ticket = command->ticket = ++errands->ticket;
	*(errands->first ? &errands->last->next : &errands->first) = sent;
	errands->last = sent;
	engine->ports.store(engine->ports.context, command);
	return true;
}

static void finish_first(struct engine *engine, const struct store_reply *reply)
{
	struct errand *errand = engine->errands.first;
	engine->errands.first = errand->next;
	errand->replied(engine, errand, reply);
	free(errand);
	arena_reset(&engine->arena);
}

static void fail_before(struct engine *engine, uint64_t ticket)
{
	while (engine->errands.first && engine->errands.first->ticket < ticket)
		finish_first(engine, &(struct store_reply){ .result = STORE_FAILED });
}

void errands_take_reply(struct engine *engine, const struct store_reply *reply)
{
	fail_before(engine, reply->ticket);
	const struct errand *errand = engine->errands.first;
	if (errand && errand->ticket == reply->ticket) {
		report_store_time(engine, engine_now(engine) - errand->sent_at);
		finish_first(engine, reply);
	}
}

void errands_fail_all(struct engine *engine)
{
	fail_before(engine, engine->errands.ticket + 1);
}

void errands_close(struct engine *engine)
{
	for (struct errand *errand; (errand = engine->errands.first); free(errand))
		engine->errands.first = errand->next;
}
