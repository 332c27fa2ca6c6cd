#include "store.h"

#include "store_model.h"
#include "verdict.h"

static struct store_model model;
static bool is_answering, fails_writes;
static size_t failed_writes;
/* The last write of the last session that was written, now and when the store saved. */
static const struct store_command *last_write, *saved_write;

void store_reset(void)
{
	model = (struct store_model){ .arena = &run_memory };
	is_answering = true;
	fails_writes = false;
	failed_writes = 0;
	last_write = saved_write = NULL;
}

void store_connect(void)
{
	struct node *node;
	for (size_t i = 0; is_answering && (node = node_at(i)); i++) {
		if (node->engine && node->config.has_store && !node->is_connected) {
			node->is_connected = true;
			engine_store_connected(node_enter(node));
			node_leave(node);
		}
	}
	nodes_settle();
}

void store_takes(struct node *node, const struct store_command *command)
{
	if (!is_answering || !node->is_connected)
		return;
	struct store_reply reply = { .ticket = command->ticket, .result = STORE_FAILED };
	if (fails_writes && command->verb == STORE_WRITE)
		failed_writes++;
	else
		reply = store_model_apply(&model, command, now());
	if (command->verb == STORE_WRITE && reply.result == STORE_DONE)
		last_write = command;
	reply.standing = node->standing;
	engine_store_replied(node_enter(node), &reply);
	node_leave(node);
}

void store_hangs(void)
{
	ladder_add("the store hangs", "");
	is_answering = false;
}

void store_fails_writes(void)
{
	fails_writes = true;
}

size_t store_failed_writes(void)
{
	return failed_writes;
}

void store_answers_again(void)
{
	is_answering = true;
}

void store_cuts_off(struct node *node)
{
	if (node->is_connected) {
		node->is_connected = false;
		engine_store_lost(node_enter(node));
		node_leave(node);
	}
}

void store_goes_away(void)
{
	is_answering = false;
	for (size_t i = 0; node_at(i); i++)
		store_cuts_off(node_at(i));
	nodes_settle();
}

void store_comes_back(void)
{
	if (!is_answering)
		store_goes_away();
	is_answering = true;
	fails_writes = false;
	store_connect();
}

void store_loses_all(void)
{
	ladder_add("the store loses all", "");
	model = (struct store_model){ .arena = &run_memory };
}

void store_saves(void)
{
	saved_write = last_write;
}

void store_goes_back(void)
{
	ladder_add("the store goes back to its snapshot", "");
	model.records = NULL;
	store_model_apply(&model, saved_write, now());
}

void store_stands(struct node *node, enum store_standing standing)
{
	node->standing = standing;
	engine_store_stands(node_enter(node), standing);
	node_leave(node);
}

void store_is_fenced(uint32_t epoch)
{
	struct store_command *fence = NEW(struct store_command);
	*fence = (struct store_command){
		.verb = STORE_FENCE, .id = last_write->id, .owner = SPAN("dead"), .epoch = epoch
	};
	store_model_apply(&model, fence, now());
}

bool store_keeps_something(void)
{
	return store_model_leftover(&model, now() + STORE_TOMBSTONE_LIFE + STORE_NUMBER_REST).size;
}
