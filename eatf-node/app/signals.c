#include "app/signals.h"

#include "common/span.h"

static const int obeyed[] = { SIGTERM, SIGINT, SIGHUP };
static const int ignored[] = { SIGUSR1, SIGUSR2, SIGPIPE, SIGXFSZ };
static volatile sig_atomic_t has_come[NSIG];

_Static_assert(COUNT_OF(obeyed) == COUNT_OF(((struct signals *)0)->handles), "one handle for each signal");

static void note(int number)
{
	has_come[number] = true;
}

static void mask_obeyed(int how)
{
	sigset_t set;

	sigemptyset(&set);
	for (size_t i = 0; i < COUNT_OF(obeyed); i++)
		sigaddset(&set, obeyed[i]);
	pthread_sigmask(how, &set, NULL);
}

void signals_defer(void)
{
	for (size_t i = 0; i < COUNT_OF(ignored); i++)
		signal(ignored[i], SIG_IGN);
	for (size_t i = 0; i < COUNT_OF(obeyed); i++) {
		/* Without SA_RESTART, a request to stop ends the wait for a settings file that is a pipe. */
		struct sigaction action = { .sa_handler = note,
			                    .sa_flags = obeyed[i] == SIGHUP ? SA_RESTART : 0 };

		sigaction(obeyed[i], &action, NULL);
	}
	/* A parent's mask is inherited. */
	mask_obeyed(SIG_UNBLOCK);
}

void signals_open(struct signals *signals, uv_loop_t *loop, uv_signal_cb obey, void *context)
{
	for (size_t i = 0; i < COUNT_OF(obeyed); i++) {
		uv_signal_init(loop, &signals->handles[i]);
		signals->handles[i].data = context;
		uv_signal_start(&signals->handles[i], obey, obeyed[i]);
		if (has_come[obeyed[i]])
			raise(obeyed[i]);
	}
}

void signals_close(struct signals *signals)
{
	/* Closing a handle restores the default action, which ends the process. */
	mask_obeyed(SIG_BLOCK);
	for (size_t i = 0; i < COUNT_OF(obeyed); i++)
		uv_close((uv_handle_t *)&signals->handles[i], NULL);
	signal(SIGHUP, SIG_IGN);
	mask_obeyed(SIG_UNBLOCK);
}
