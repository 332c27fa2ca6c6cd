#include "io/turn.h"

#include "io/bridge.h"

enum {
	TIMERS_A_TURN = 256,
	UNCACHED_SIZE = 16 * 1024
};

void turn_flush(struct io *io)
{
	if (io->stores)
		stores_flush(io->stores);
	if (io->sockets)
		sip_sockets_flush(io->sockets);
	if (io->tracer)
		tracer_flush(io->tracer);
}

/*
 * glibc sorts what has been freed only when a later allocation misses its caches. After a burst, timers free
 * much and allocate nothing, and the next call would wait for all of it to be sorted.
 */
static void sort_freed_memory(void)
{
	void *volatile memory = malloc(UNCACHED_SIZE);
	free(memory);
}

/* The timers fire at the end of the turn. */
static void on_alarm(uv_timer_t *alarm)
{
	CONTAINER_OF(alarm, struct io, alarm)->alarm_due = NEVER;
	sort_freed_memory();
}

static void set_alarm(struct io *io, uint64_t engine_due)
{
	uint64_t now = io->reactor.timers.now,
		 own_due = io->failures.size ? now : timers_next(&io->reactor.timers);
	uint64_t due = own_due < engine_due ? own_due : engine_due;
	if (due == io->alarm_due)
		return;
	io->alarm_due = due;
	if (due == NEVER)
		uv_timer_stop(&io->alarm);
	else
		uv_timer_start(&io->alarm, on_alarm, due > now ? due - now : 0, 0);
}

void turn_end(uv_prepare_t *handle)
{
	struct io *io = CONTAINER_OF(handle, struct io, turn_end);
	struct reactor *reactor = &io->reactor;
	reactor_wake(reactor);
	for (int i = 0; i < TIMERS_A_TURN && timers_fire_one(&reactor->timers); i++)
		continue;
	bridge_report_failures(io);
	uint64_t engine_due = engine_turn(engine_of(io));
	turn_flush(io);
	set_alarm(io, engine_due);
	vitals_end_turn(&io->vitals, reactor);
	if (io->observer.turned)
		io->observer.turned(io->observer.context);
}
