/*
 * Usage: load FLEET HANDSET MSC PSAP SERVER...
 * Reads one order a line, as the numbers of `struct order`, and answers each with a line of JSON.
 */
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "load.h"

enum {
	FIRST_SERVER = 5,
	STARTS_A_TURN = 16
};

struct load load = {
	.handset.receive = caller_receive,
	.msc.receive = caller_receive,
	.psap.receive = psap_receive,
};

double clock_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

/* Serves the sockets and the timers once, waiting for so long at most. True if an order has come. */
static bool turn(double wait_ms, bool is_idle)
{
	const struct port *ports[] = { &load.psap, &load.msc, &load.handset };
	struct pollfd waiting[] = { { load.psap.socket, POLLIN, 0 },
		                    { load.msc.socket, POLLIN, 0 },
		                    { load.handset.socket, POLLIN, 0 },
		                    { is_idle ? STDIN_FILENO : -1, POLLIN, 0 } };
	double timer_ms = (double)timers_next(&load.timers) - clock_ms();

	wait_ms = timer_ms < wait_ms ? timer_ms : wait_ms;
	ppoll(waiting, COUNT_OF(waiting), &(struct timespec){ 0, wait_ms > 0 ? (long)(wait_ms * 1e6) : 0 },
	      NULL);
	load.timers.now = (uint64_t)clock_ms();
	for (size_t i = 0; i < COUNT_OF(ports); i++)
		if (waiting[i].revents)
			port_read(ports[i]);
	while (timers_fire_one(&load.timers))
		;
	wire_end_turn();
	return waiting[COUNT_OF(ports)].revents;
}

static void start_one(void)
{
	static uint64_t next_kept;

	if (load.order.calls) {
		caller_place(&load.calls[load.placed++]);
		return;
	}
	while (next_kept < load.placed &&
	       (load.calls[next_kept].state != CALL_UP || load.calls[next_kept].is_at_msc))
		next_kept++;
	if (next_kept < load.placed)
		caller_transfer(&load.calls[next_kept]);
	else
		load.tally.failed++;
}

/* Gives the time that it took to start them all, which is longer than was asked if the load fell behind. */
static double carry_out(uint64_t count)
{
	double began = clock_ms(), interval = 1e3 / (double)load.order.rate;

	for (uint64_t started = 0; started < count;) {
		turn(began + (double)started * interval - clock_ms(), false);
		for (int i = 0;
		     i < STARTS_A_TURN && started < count && began + (double)started * interval <= clock_ms();
		     i++, started++)
			start_one();
	}
	double took = clock_ms() - began + interval;
	while (load.tally.done + load.tally.shed + load.tally.failed < count)
		turn(T1, false);
	return took / 1e3;
}

static void report(double seconds)
{
	const struct tally *tally = &load.tally;
	struct text json = wire_text();

	PUT(&json, "{\"done\":", tally->done, ",\"shed\":", tally->shed, ",\"failed\":", tally->failed);
	PUT(&json, ",\"redirected\":", tally->redirected, ",\"repeated\":", tally->repeated);
	printf("%.*s,\"seconds\":%.3f,\"transfer_ms\":[", SPAN_ARGS(text_span(&json)), seconds);
	for (uint64_t i = 0; i < tally->transfers; i++)
		printf("%s%.3f", i ? "," : "", (double)tally->transfer_ms[i]);
	puts("]}");
	fflush(stdout);
}

static bool read_order(struct order *order)
{
	uint64_t *fields[] = { &order->calls,          &order->moves,        &order->rate, &order->hold,
		               &order->transfer_every, &order->refuse_every, &order->at,   &order->via };
	char line[256];

	while (!turn(T1, true))
		;
	if (!fgets(line, sizeof line, stdin))
		return false;

	struct span rest = span_of(line);
	for (size_t i = 0; i < COUNT_OF(fields); i++)
		if (!span_to_number(span_cut_word(&rest), CALLS_MOST, fields[i]))
			return false;
	return order->rate > 1 && !order->calls != !order->moves && load.placed + order->calls <= CALLS_MOST;
}

static bool set_up(int count, char **arguments)
{
	if (count <= FIRST_SERVER || count > FIRST_SERVER + SERVERS_MOST)
		return false;
	for (; load.server_count < (size_t)count - FIRST_SERVER; load.server_count++) {
		const char *host = arguments[FIRST_SERVER + load.server_count];

		load.server_hosts[load.server_count] = host;
		if (!wire_address(span_of(host), &load.servers[load.server_count]))
			return false;
	}
	load.calls = calloc(CALLS_MOST, sizeof *load.calls);
	load.tally.transfer_ms = calloc(CALLS_MOST, sizeof *load.tally.transfer_ms);
	return load.calls && load.tally.transfer_ms &&
	       span_to_number(span_of(arguments[1]), 99, &load.fleet) &&
	       port_open(&load.handset, arguments[2]) && port_open(&load.msc, arguments[3]) &&
	       port_open(&load.psap, arguments[4]);
}

int main(int count, char **arguments)
{
	if (!set_up(count, arguments)) {
		fputs("usage: load FLEET HANDSET MSC PSAP SERVER..., with free addresses on loopback\n",
		      stderr);
		return 2;
	}
	while (read_order(&load.order)) {
		load.tally = (struct tally){ .transfer_ms = load.tally.transfer_ms };
		report(carry_out(load.order.calls + load.order.moves));
	}
	return feof(stdin) ? 0 : 2;
}
