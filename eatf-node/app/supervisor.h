/*
 * Readiness and watchdog for systemd, by the protocol of sd_notify(3). Without $NOTIFY_SOCKET, nothing is
 * sent.
 */
#pragma once

#include <uv.h>

struct supervisor {
	int fd;
	uv_timer_t watchdog;
};

void supervisor_open(struct supervisor *supervisor, uv_loop_t *loop);
/* Such as "READY=1". */
void supervisor_tell(const struct supervisor *supervisor, const char *news);
void supervisor_close(struct supervisor *supervisor);
