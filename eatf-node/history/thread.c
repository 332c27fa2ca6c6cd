#include "history/thread.h"

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
	NICENESS = 10
};

int thread_start(pthread_t *thread, void *(*run)(void *context), void *context)
{
	sigset_t all, before;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	int error = pthread_create(thread, NULL, run, context);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return error;
}

void thread_give_way(void)
{
	/* On Linux a nice value is the thread's own. */
	id_t self = (id_t)gettid();

	setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + NICENESS);
}
