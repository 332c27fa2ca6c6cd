#include "transport/connection.h"

enum {
	OPENING_MOST = SECONDS(4),
	HALF_MESSAGE_MOST = SECONDS(32),
	UNTRUSTED_LIFE = SECONDS(4),
	LINGER = SECONDS(2),
	BACKLOG_MOST = 1024 * 1024,
	/* The kernel does not tell of acknowledgements, so it is asked after this time or so many bytes. */
	ACKNOWLEDGEMENT_INTERVAL = 250,
	ACKNOWLEDGEMENT_BYTES = 16 * 1024,
	/* TCP has then tried three times on a link of ordinary delay. */
	STALLED_AFTER = SECONDS(1),
	/* An older request has timed out, and would set up a call that nobody waits for. */
	RESEND_AGE_MOST = SECONDS(30)
};

/* In a queue, its bytes follow it. */
struct queued_packet {
	struct sip_hop hop;
	uint64_t ticket, connect_timeout;
	size_t size;
	uint64_t queued_at;
	uint64_t end; /* in the stream's output, once it is written */
	bool is_resent;
};

static bool enqueue(struct buffer *queue, const struct queued_packet *packet, struct span bytes)
{
	size_t size = queue->size;
	if (BUFFER_PUSH(queue, packet) && buffer_add(queue, bytes))
		return true;
	queue->size = size;
	return false;
}

/* The first packet of a queue that is not empty. */
static struct sip_packet peek(const struct buffer *queue, struct queued_packet *first)
{
	BUFFER_PEEK(queue, first);
	return (struct sip_packet){ .hop = first->hop,
		                    .bytes = span_head(span_skip(buffer_span(queue), sizeof *first),
		                                       first->size),
		                    .ticket = first->ticket,
		                    .connect_timeout = first->connect_timeout };
}

static void dequeue(struct buffer *queue, const struct queued_packet *first)
{
	buffer_drop(queue, sizeof *first + first->size);
}

static struct timers *timers_of(const struct connection *connection)
{
	return &connection->user->reactor->timers;
}

static bool is_trusted(const struct connection *connection)
{
	return networks_contain(*connection->user->trusted, &connection->hop.address);
}

static void report(const struct connection *connection, enum transport_error error, const char *detail)
{
	transport_report(connection->user, error, &connection->hop, detail);
}

static void drop_acknowledged(struct connection *connection)
{
	uint64_t acknowledged = stream_acknowledged(connection->stream);
	struct queued_packet first;
	while (BUFFER_PEEK(&connection->unacknowledged, &first) && first.end <= acknowledged) {
		dequeue(&connection->unacknowledged, &first);
		connection->progressed_at = timers_of(connection)->now;
	}
}

bool connection_is_stalled(struct connection *connection)
{
	drop_acknowledged(connection);
	return connection->state == CONNECTION_OPEN && connection->unacknowledged.size &&
	       timers_of(connection)->now - connection->progressed_at >= STALLED_AFTER &&
	       stream_has_bytes_in_flight(connection->stream);
}

static void on_acknowledgement_due(struct timer *timer)
{
	struct connection *connection = CONTAINER_OF(timer, struct connection, acknowledgement);
	bool is_stalled = connection_is_stalled(connection);
	if (connection->unacknowledged.size)
		timer_start(timers_of(connection), timer, ACKNOWLEDGEMENT_INTERVAL, on_acknowledgement_due);
	if (is_stalled) {
		struct queued_packet first;
		struct sip_packet oldest = peek(&connection->unacknowledged, &first);
		connection->events->stalled(connection, &oldest);
	}
}

static void write_bytes(struct connection *connection, struct span bytes)
{
	stream_write(connection->stream, bytes);
	connection->events->written(connection);
}

/* The node opens no connection just to repeat its 403 to an untrusted address, so it keeps no such response.
 */
static void write_packet(struct connection *connection, struct queued_packet packet, struct span bytes)
{
	write_bytes(connection, bytes);
	if (!packet.ticket && !is_trusted(connection))
		return;

	struct timers *timers = timers_of(connection);
	size_t size = connection->unacknowledged.size;
	if (!size)
		connection->progressed_at = timers->now;
	packet.end = stream_written(connection->stream);
	enqueue(&connection->unacknowledged, &packet, bytes);
	if (connection->unacknowledged.size / ACKNOWLEDGEMENT_BYTES != size / ACKNOWLEDGEMENT_BYTES)
		drop_acknowledged(connection);
	if (!timer_is_running(&connection->acknowledgement))
		timer_start(timers, &connection->acknowledgement, ACKNOWLEDGEMENT_INTERVAL,
		            on_acknowledgement_due);
}

static uint64_t deadline_of(const struct queued_packet *packet)
{
	return packet->connect_timeout ? packet->queued_at + packet->connect_timeout : NEVER;
}

static void on_connect_timeout(struct timer *timer);

static void hold_packet(struct connection *connection, struct queued_packet packet, struct span bytes)
{
	if (!enqueue(&connection->waiting, &packet, bytes)) {
		transport_fail(connection->user, packet.ticket);
		return;
	}
	struct timers *timers = timers_of(connection);
	uint64_t deadline = deadline_of(&packet);
	bool is_first_due =
		!timer_is_running(&connection->connect_timer) || deadline < connection->connect_timer.due;
	if (deadline != NEVER && is_first_due)
		timer_start(timers, &connection->connect_timer, deadline - timers->now, on_connect_timeout);
}

/* Each waiting packet is written if it can be, fails if its deadline is not after `now`, or waits on. */
static void review_waiting(struct connection *connection, uint64_t now)
{
	struct buffer waiting = connection->waiting;
	connection->waiting = (struct buffer){ 0 };
	timer_stop(timers_of(connection), &connection->connect_timer);

	for (struct queued_packet packet; waiting.size; dequeue(&waiting, &packet)) {
		struct span bytes = peek(&waiting, &packet).bytes;
		if (connection->state == CONNECTION_OPEN)
			write_packet(connection, packet, bytes);
		else if (deadline_of(&packet) <= now)
			transport_fail(connection->user, packet.ticket);
		else
			hold_packet(connection, packet, bytes);
	}
	buffer_free(&waiting);
}

static void on_connect_timeout(struct timer *timer)
{
	struct connection *connection = CONTAINER_OF(timer, struct connection, connect_timer);
	review_waiting(connection, timers_of(connection)->now);
}

static bool has_room(struct connection *connection)
{
	if (connection->waiting.size + stream_backlog(connection->stream) <= BACKLOG_MOST)
		return true;
	report(connection, TRANSPORT_SLOW_READER, "a message was dropped");
	return false;
}

static void send_packet(struct connection *connection, const struct sip_packet *packet, bool is_resent)
{
	struct queued_packet queued = { .hop = packet->hop,
		                        .ticket = packet->ticket,
		                        .connect_timeout = packet->connect_timeout,
		                        .size = packet->bytes.size,
		                        .queued_at = timers_of(connection)->now,
		                        .is_resent = is_resent };
	if (!has_room(connection))
		transport_fail(connection->user, packet->ticket);
	else if (connection->state == CONNECTION_OPEN)
		write_packet(connection, queued, packet->bytes);
	else
		hold_packet(connection, queued, packet->bytes);
}

void connection_send(struct connection *connection, const struct sip_packet *packet)
{
	send_packet(connection, packet, false);
}

void connection_flush(struct connection *connection)
{
	stream_flush(connection->stream);
}

/* Frees the connection, and gives the packets that the other host may lack. */
static struct buffer release(struct connection *connection)
{
	drop_acknowledged(connection);
	review_waiting(connection, NEVER);
	struct buffer unacknowledged = connection->unacknowledged;

	timer_stop(timers_of(connection), &connection->deadline);
	timer_stop(timers_of(connection), &connection->acknowledgement);
	buffer_free(&connection->input);
	stream_free(connection->stream);
	connection->events->closed(connection);
	return unacknowledged;
}

static void end(struct connection *connection, bool resends)
{
	const struct transport_user *user = connection->user;
	const struct connection_events *events = connection->events;
	void *context = connection->context;
	struct buffer lost = release(connection);

	for (struct queued_packet queued; lost.size; dequeue(&lost, &queued)) {
		struct sip_packet packet = peek(&lost, &queued);
		bool goes_again = resends && !queued.is_resent &&
		                  user->reactor->timers.now - queued.queued_at < RESEND_AGE_MOST;
		struct connection *next = goes_again ? events->choose(context, &packet) : NULL;
		if (next)
			send_packet(next, &packet, true);
		else
			transport_fail(user, packet.ticket);
	}
	buffer_free(&lost);
}

void connection_close(struct connection *connection)
{
	end(connection, false);
}

void connection_abort(struct connection *connection)
{
	stream_discard_output(connection->stream);
	end(connection, true);
}

static void on_closed(void *context, const char *reason)
{
	struct connection *connection = context;
	bool is_secure = connection->hop.transport == SIP_TLS;
	if (connection->state == CONNECTION_DIALLING)
		report(connection, TRANSPORT_CONNECT_FAILED, reason ? reason : "closed by the other end");
	else if (reason && connection->state == CONNECTION_ACCEPTING && is_secure)
		report(connection, TRANSPORT_HANDSHAKE_FAILED, reason);
	else if (reason && connection->state == CONNECTION_OPEN)
		report(connection, TRANSPORT_CONNECTION_LOST, reason);
	end(connection, connection->state == CONNECTION_OPEN);
}

static void on_deadline(struct timer *timer)
{
	struct connection *connection = CONTAINER_OF(timer, struct connection, deadline);
	if (connection->state == CONNECTION_OPEN && connection->input.size)
		report(connection, TRANSPORT_SLOW_SENDER, "closed in the middle of a message");
	on_closed(connection, connection->state == CONNECTION_OPEN ? NULL : "it took too long");
}

static void set_deadline(struct connection *connection, uint64_t delay)
{
	timer_start(timers_of(connection), &connection->deadline, delay, on_deadline);
}

static void on_opened(void *context)
{
	struct connection *connection = context;
	if (connection->state == CONNECTION_DIALLING || is_trusted(connection))
		timer_stop(timers_of(connection), &connection->deadline);
	else
		set_deadline(connection, UNTRUSTED_LIFE);
	connection->state = CONNECTION_OPEN;
	connection->events->opened(connection);
	review_waiting(connection, 0);
}

/* To close with input unread would reset the connection, and the peer might never read our 400 or 513. */
static void linger(struct connection *connection)
{
	connection->state = CONNECTION_LINGERING;
	stream_finish(connection->stream);
	set_deadline(connection, LINGER);
}

static void take_frame(struct connection *connection, enum sip_frame_kind kind, struct span bytes,
                       uint64_t lag)
{
	struct transport_user *user = connection->user;
	if (kind == SIP_FRAME_BLANK)
		return;
	if (kind == SIP_FRAME_PING) {
		if (has_room(connection))
			write_bytes(connection, SPAN("\r\n"));
		return;
	}
	if (is_trusted(connection)) {
		connection->events->used(connection);
		user->received(user->context, bytes, &connection->hop, lag);
	} else if (transport_admits_untrusted_message(user, &connection->hop)) {
		user->received(user->context, bytes, &connection->hop, 0);
	} else {
		linger(connection);
		return;
	}
	if (kind != SIP_FRAME_MESSAGE) {
		report(connection, TRANSPORT_UNFRAMED,
		       kind == SIP_FRAME_TOO_LARGE ? "a message is larger than 64 KiB"
		                                   : "a message has no usable Content-Length");
		linger(connection);
	}
}

/* Gives how many bytes were whole frames. */
static size_t take_frames(struct connection *connection, struct span bytes, uint64_t lag)
{
	size_t taken = 0;
	while (taken < bytes.size && connection->state == CONNECTION_OPEN) {
		struct span rest = span_skip(bytes, taken);
		struct sip_frame frame = sip_frame(&connection->framer, rest);
		if (frame.kind == SIP_FRAME_PARTIAL)
			break;
		take_frame(connection, frame.kind, span_head(rest, frame.size), lag);
		taken += frame.size;
	}
	return taken;
}

/*
 * Each message has 32 s from its first byte, so a sender that drips bytes cannot hold a connection. An
 * untrusted connection keeps the deadline that it got when it opened.
 */
static void time_half_message(struct connection *connection, bool has_progressed)
{
	if (has_progressed && is_trusted(connection))
		timer_stop(timers_of(connection), &connection->deadline);
	if (connection->input.size && !timer_is_running(&connection->deadline))
		set_deadline(connection, HALF_MESSAGE_MOST);
}

static void on_received(void *context, struct span bytes, uint64_t lag)
{
	struct connection *connection = context;
	if (connection->state != CONNECTION_OPEN)
		return;
	if (!buffer_add(&connection->input, bytes)) {
		on_closed(connection, "there is no memory for its input");
		return;
	}
	connection->is_busy = true;
	size_t taken = take_frames(connection, buffer_span(&connection->input), lag);
	connection->is_busy = false;
	buffer_drop(&connection->input, taken);
	if (connection->state == CONNECTION_OPEN)
		time_half_message(connection, taken);
}

bool connection_start(struct connection *connection, int fd, SSL *tls)
{
	static const struct stream_events events = { on_opened, on_received, on_closed };
	connection->stream = stream_new(connection->user->reactor, fd, tls, &events, connection);
	if (connection->stream)
		set_deadline(connection, OPENING_MOST);
	return connection->stream;
}
