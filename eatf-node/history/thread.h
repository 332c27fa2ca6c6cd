#pragma once

#include <pthread.h>

/* Starts a thread that takes no signals, so that SIGPIPE and SIGXFSZ are only errors of a write. Gives an
 * errno. */
int thread_start(pthread_t *thread, void *(*run)(void *context), void *context);

/* Makes the calling thread give way to the loop where they share a core. */
void thread_give_way(void);
