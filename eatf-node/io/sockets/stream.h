/*
 * One TCP connection, with or without TLS, for SIP and for Redis alike. No call here causes an event at once.
 */
#pragma once

#include "sockets/reactor.h"
#include "sockets/tls.h"

/* Each may free the stream, and `closed` must. */
struct stream_events {
	/* Connected, and past the TLS handshake. */
	void (*opened)(void *context);
	/* `lag` is that of overload_lag(). */
	void (*received)(void *context, struct span bytes, uint64_t lag);
	/* `reason` is NULL if the other end closed it in good order. */
	void (*closed)(void *context, const char *reason);
};

struct stream;

/* Takes a socket that is connected or connecting, and a TLS session or NULL. Frees both if it fails. */
struct stream *stream_new(struct reactor *reactor, int fd, SSL *tls, const struct stream_events *events,
                          void *context);
void stream_free(struct stream *stream);

/* Once it is open. The bytes wait for stream_flush(). A failure closes the stream. */
void stream_write(struct stream *stream, struct span bytes);
void stream_flush(struct stream *stream);
/* For a stream that writes large batches: it keeps so much memory between them. */
void stream_keep_room(struct stream *stream, size_t size);
/* Ends the output after what was written. The input goes on. */
void stream_finish(struct stream *stream);

/* False from a failure on, which is before `closed` is called. */
bool stream_is_alive(const struct stream *stream);

/* Bytes that the kernel has not yet taken. */
size_t stream_backlog(const struct stream *stream);
/* Positions in the output: of the end of what was written, and of what the other host has acknowledged. */
uint64_t stream_written(const struct stream *stream);
uint64_t stream_acknowledged(const struct stream *stream);
/* Whether the kernel has sent bytes that are not acknowledged. A peer that only reads slowly has none such.
 */
bool stream_has_bytes_in_flight(const struct stream *stream);
/* Makes stream_free() reset the connection, so that the kernel drops the output that it still holds. */
void stream_discard_output(struct stream *stream);
