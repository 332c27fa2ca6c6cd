#include "world.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct world world;

const char *safeguard_name(enum safeguard safeguard)
{
	static const char *const names[] = { "", "epoch-check", "cseq-jump", "write-then-send",
		                             "second-phase" };
	return names[safeguard];
}

void *world_alloc(size_t size)
{
	void *memory = arena_alloc(&world.arena, size);
	if (!memory)
		abort();
	return memset(memory, 0, size);
}

struct span world_printf(const char *format, ...)
{
	char text[512];
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(text, sizeof text, format, arguments);
	va_end(arguments);
	return arena_copy(&world.arena, span_of(text));
}

static void ring(struct timer *timer)
{
	struct alarm *alarm = CONTAINER_OF(timer, struct alarm, timer);
	alarm->act(alarm->subject);
}

void alarm_set(struct alarm *alarm, uint64_t delay, action *act, void *subject)
{
	alarm->act = act;
	alarm->subject = subject;
	timer_start(&world.timers, &alarm->timer, delay, ring);
}

void alarm_stop(struct alarm *alarm)
{
	timer_stop(&world.timers, &alarm->timer);
}

void after(uint64_t delay, action *act, void *subject)
{
	alarm_set(NEW(struct alarm), delay, act, subject);
}

static void repeat(void *subject)
{
	struct repeater *repeater = subject;
	if (now() >= repeater->ends_at) {
		if (repeater->give_up)
			repeater->give_up(repeater->subject);
		return;
	}
	alarm_set(&repeater->alarm, sooner_of(repeater->interval, repeater->ends_at - now()), repeat,
	          repeater);
	repeater->interval = sooner_of(2 * repeater->interval, repeater->longest);
	repeater->send(repeater->subject);
}

void repeater_start(struct repeater *repeater, uint64_t longest, action *send, action *give_up, void *subject)
{
	repeater_start_at(repeater, T1, longest, send, give_up, subject);
}

void repeater_start_at(struct repeater *repeater, uint64_t first, uint64_t longest, action *send,
                       action *give_up, void *subject)
{
	repeater->interval = first;
	repeater->longest = longest;
	repeater->ends_at = now() + TRANSACTION_TIMEOUT;
	repeater->send = send;
	repeater->give_up = give_up;
	repeater->subject = subject;
	repeat(repeater);
}

void repeater_stop(struct repeater *repeater)
{
	alarm_stop(&repeater->alarm);
}
