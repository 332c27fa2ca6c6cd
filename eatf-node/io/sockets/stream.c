#include "sockets/stream.h"

#include <errno.h>
#include <linux/sockios.h>
#include <openssl/err.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "sockets/buffer.h"
#include "sockets/overload.h"
#include "sockets/socket.h"

enum stream_state {
	STREAM_CONNECTING,
	STREAM_SHAKING_HANDS,
	STREAM_OPEN,
	STREAM_FINISHING,
	STREAM_FAILED, /* and about to say so */
};

struct stream {
	struct watch watch;
	enum stream_state state;
	SSL *tls;
	const struct stream_events *events;
	void *context;
	struct buffer output;
	uint64_t sent; /* to the kernel */
	struct timer report;
	const char *failure;
};

static void report_failure(struct timer *timer)
{
	struct stream *stream = CONTAINER_OF(timer, struct stream, report);
	stream->events->closed(stream->context, stream->failure);
}

static void fail(struct stream *stream, const char *reason)
{
	if (stream->state == STREAM_FAILED)
		return;
	stream->state = STREAM_FAILED;
	stream->failure = reason;
	watch_for(&stream->watch, 0);
	timer_start(&stream->watch.reactor->timers, &stream->report, 0, report_failure);
}

bool stream_is_alive(const struct stream *stream)
{
	return stream->state != STREAM_FAILED && !watch_is_freed(&stream->watch);
}

static void queue(struct stream *stream, struct span bytes)
{
	if (!buffer_add(&stream->output, bytes))
		fail(stream, strerror(ENOMEM));
}

static void queue_encrypted(struct stream *stream)
{
	BIO *encrypted = SSL_get_wbio(stream->tls);
	char *bytes;
	size_t size = BIO_get_mem_data(encrypted, &bytes);
	if (size) {
		queue(stream, (struct span){ bytes, size });
		(void)BIO_reset(encrypted);
	}
}

void stream_write(struct stream *stream, struct span bytes)
{
	if (stream->state != STREAM_OPEN || !bytes.size)
		return;
	if (!stream->tls)
		queue(stream, bytes);
	else if (SSL_write(stream->tls, bytes.at, (int)bytes.size) > 0)
		queue_encrypted(stream);
	else
		fail(stream, tls_failure(stream->tls));
}

static void send_output(struct stream *stream)
{
	struct span output = buffer_span(&stream->output);
	ssize_t size = output.size ? send(stream->watch.fd, output.at, output.size, MSG_NOSIGNAL) : 0;
	if (size < 0 && errno != EAGAIN && errno != EINTR) {
		fail(stream, strerror(errno));
		return;
	}
	if (size > 0) {
		stream->sent += size;
		buffer_drop(&stream->output, size);
	}
	if (stream->state == STREAM_FINISHING && !stream->output.size)
		shutdown(stream->watch.fd, SHUT_WR);
	watch_for(&stream->watch, UV_READABLE | (stream->output.size ? UV_WRITABLE : 0));
}

void stream_flush(struct stream *stream)
{
	if (stream_is_alive(stream) && !(stream->watch.events & UV_WRITABLE))
		send_output(stream);
}

void stream_finish(struct stream *stream)
{
	if (stream->state != STREAM_OPEN)
		return;
	stream->state = STREAM_FINISHING;
	if (stream->tls) {
		SSL_shutdown(stream->tls);
		queue_encrypted(stream);
	}
	stream_flush(stream);
}

static void become_open(struct stream *stream)
{
	stream->state = STREAM_OPEN;
	stream->events->opened(stream->context);
}

/* Takes the session as far as its input allows. */
static void run_tls(struct stream *stream, uint64_t lag)
{
	char *plain = stream->watch.reactor->scratch;
	int result = 1;
	while (result > 0) {
		ERR_clear_error();
		if (stream->state == STREAM_SHAKING_HANDS) {
			result = SSL_do_handshake(stream->tls);
			if (result > 0)
				become_open(stream);
		} else {
			result = SSL_read(stream->tls, plain, REACTOR_SCRATCH_SIZE);
			if (result > 0)
				stream->events->received(stream->context, (struct span){ plain, result },
				                         lag);
		}
		if (!stream_is_alive(stream))
			return;
	}
	int error = SSL_get_error(stream->tls, result);
	if (BIO_pending(SSL_get_wbio(stream->tls))) {
		queue_encrypted(stream);
		stream_flush(stream);
	}
	if (error != SSL_ERROR_WANT_READ)
		fail(stream, error == SSL_ERROR_ZERO_RETURN ? NULL : tls_failure(stream->tls));
}

/* One read for each event: the loop comes back if there is more, after the others have had their turn. */
static void receive(struct stream *stream)
{
	char *bytes = stream->watch.reactor->scratch;
	struct socket_stamp stamp;
	struct msghdr header = {
		.msg_iov = &(struct iovec){ bytes, REACTOR_SCRATCH_SIZE },
		.msg_iovlen = 1,
		.msg_control = &stamp,
		.msg_controllen = sizeof stamp,
	};
	ssize_t size = recvmsg(stream->watch.fd, &header, 0);
	if (size < 0 && (errno == EAGAIN || errno == EINTR))
		return;
	if (size <= 0) {
		fail(stream, size ? strerror(errno) : NULL);
		return;
	}
	uint64_t lag = overload_lag(socket_lag(&header), size > REACTOR_SCRATCH_SIZE / 2);
	if (!stream->tls)
		stream->events->received(stream->context, (struct span){ bytes, size }, lag);
	else if (BIO_write(SSL_get_rbio(stream->tls), bytes, (int)size) == size)
		run_tls(stream, lag);
	else
		fail(stream, strerror(ENOMEM));
}

static void end_connecting(struct stream *stream)
{
	int error = 0;
	getsockopt(stream->watch.fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){ sizeof error });
	if (error) {
		fail(stream, strerror(error));
		return;
	}
	watch_for(&stream->watch, UV_READABLE);
	if (stream->tls) {
		stream->state = STREAM_SHAKING_HANDS;
		run_tls(stream, 0);
	} else {
		become_open(stream);
	}
}

static void on_ready(struct watch *watch, int events)
{
	struct stream *stream = CONTAINER_OF(watch, struct stream, watch);
	if (stream->state == STREAM_CONNECTING) {
		end_connecting(stream);
		return;
	}
	if (events & UV_READABLE)
		receive(stream);
	if ((events & UV_WRITABLE) && stream_is_alive(stream))
		send_output(stream);
}

struct stream *stream_new(struct reactor *reactor, int fd, SSL *tls, const struct stream_events *events,
                          void *context)
{
	struct stream *stream = watch_new(reactor, sizeof *stream, fd, on_ready);
	if (!stream) {
		SSL_free(tls);
		close(fd);
		return NULL;
	}
	stream->tls = tls;
	stream->events = events;
	stream->context = context;
	watch_for(&stream->watch, UV_WRITABLE);
	return stream;
}

void stream_free(struct stream *stream)
{
	if (!stream)
		return;
	int fd = stream->watch.fd;
	timer_stop(&stream->watch.reactor->timers, &stream->report);
	buffer_free(&stream->output);
	SSL_free(stream->tls);
	watch_free(&stream->watch);
	close(fd);
}

void stream_keep_room(struct stream *stream, size_t size)
{
	stream->output.room_kept = size;
}

size_t stream_backlog(const struct stream *stream)
{
	return stream->output.size;
}

uint64_t stream_written(const struct stream *stream)
{
	/* What is written after a failure is dropped, so nothing may ever count it as acknowledged. */
	return stream->state == STREAM_FAILED ? UINT64_MAX : stream->sent + stream->output.size;
}

uint64_t stream_acknowledged(const struct stream *stream)
{
	int unacknowledged = 0;
	ioctl(stream->watch.fd, SIOCOUTQ, &unacknowledged);
	return stream->sent > (uint64_t)unacknowledged ? stream->sent - unacknowledged : 0;
}

bool stream_has_bytes_in_flight(const struct stream *stream)
{
	int unacknowledged = 0, unsent = 0;
	ioctl(stream->watch.fd, SIOCOUTQ, &unacknowledged);
	ioctl(stream->watch.fd, SIOCOUTQNSD, &unsent);
	return unacknowledged > unsent;
}

void stream_discard_output(struct stream *stream)
{
	setsockopt(stream->watch.fd, SOL_SOCKET, SO_LINGER, &(struct linger){ .l_onoff = 1 },
	           sizeof(struct linger));
}
