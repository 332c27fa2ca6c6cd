#include "app/supervisor.h"

#include <stdlib.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/span.h"

static int connect_to(struct span path)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	if (!path.size || path.size >= sizeof(address.sun_path))
		return -1;
	memcpy(address.sun_path, path.at, path.size);
	if (path.at[0] == '@')
		address.sun_path[0] = '\0';

	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd >= 0 &&
	    connect(fd, (struct sockaddr *)&address, offsetof(struct sockaddr_un, sun_path) + path.size)) {
		close(fd);
		return -1;
	}
	return fd;
}

/* systemd's watchdog is fed from the event loop, so that a node that hangs is restarted. */
static void on_watchdog(uv_timer_t *timer)
{
	supervisor_tell(timer->data, "WATCHDOG=1");
}

void supervisor_open(struct supervisor *supervisor, uv_loop_t *loop)
{
	uint64_t microseconds;

	supervisor->fd = connect_to(span_of(getenv("NOTIFY_SOCKET")));
	uv_timer_init(loop, &supervisor->watchdog);
	supervisor->watchdog.data = supervisor;
	if (supervisor->fd >= 0 &&
	    span_to_number(span_of(getenv("WATCHDOG_USEC")), UINT64_MAX, &microseconds))
		uv_timer_start(&supervisor->watchdog, on_watchdog, 0, microseconds / 1000 / 4 + 1);
}

void supervisor_tell(const struct supervisor *supervisor, const char *news)
{
	if (supervisor->fd >= 0)
		send(supervisor->fd, news, strlen(news), MSG_NOSIGNAL);
}

void supervisor_close(struct supervisor *supervisor)
{
	uv_close((uv_handle_t *)&supervisor->watchdog, NULL);
	if (supervisor->fd >= 0)
		close(supervisor->fd);
	supervisor->fd = -1;
}
