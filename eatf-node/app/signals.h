/* The signals that a node obeys, from before main() until its exit. */
#pragma once

#include <uv.h>

struct signals {
	uv_signal_t handles[3];
};

/*
 * Until signals_open(), SIGTERM, SIGINT and SIGHUP are only noted. SIGUSR1 and SIGUSR2, which rotate other
 * daemons' logs, are ignored for good, as are the two signals that a failed write raises.
 */
void signals_defer(void);

/* Passes the three to `obey`, with `context` as the handle's data. Those that were noted come first. */
void signals_open(struct signals *signals, uv_loop_t *loop, uv_signal_cb obey, void *context);

/* SIGHUP is ignored from here on, so that it cannot cut short the last writes to the call records. */
void signals_close(struct signals *signals);
