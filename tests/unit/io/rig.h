/* A real loop with real loopback sockets, on a clock that only the test moves. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "common/address.h"
#include "sockets/reactor.h"

extern struct reactor reactor;
/* Called at the end of each turn, if set. */
extern void (*rig_flush)(void);

void rig_open(void);
/* Fails if a handle or a timer is left. */
void rig_close(void);

void rig_turn(void);
void rig_advance(uint64_t duration);
/* Turns the loop, and fails if that has gone on for a very long time. */
void rig_wait(unsigned turns);

#define UNTIL(condition)                                  \
	for (unsigned turns_ = 0; !(condition); turns_++) \
	rig_wait(turns_)

double metric(const char *name, const char *label);
bool was_logged(const char *part);

/* The other ends. `ip` is a loopback address, and the kernel chooses the port. */
int peer_bind(const char *ip, int type, struct address *bound);
int peer_listen(const char *ip, struct address *bound);
int peer_connect(const char *from_ip, const struct address *to);
/* These turn the loop until they are done. */
int peer_accept(int listener);
void peer_write(int fd, struct span bytes);
/* Reads up to the end of `part`. */
void peer_reads(int fd, const char *part);
void peer_is_hung_up_on(int fd);

bool peer_has_input(int fd);
/* Closes with a reset. */
void peer_reset(int fd);
