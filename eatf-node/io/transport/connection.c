#include "transport/connection.h"

enum {
	OPENING_MOST = SECONDS(4),
	HALF_MESSAGE_MOST = SECONDS(32),
	UNTRUSTED_LIFE = SECONDS(4),
	LINGER = SECONDS(2),
	BACKLOG_MOST = 1024 * 1024,
	RECEIPTS_A_CHECK = 64
};

/* In `waiting`, its bytes follow it. */
struct waiting_packet {
	uint64_t ticket, deadline;
	size_t size;
};

struct receipt {
	uint64_t ticket, end;
};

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
	struct receipt receipt;
	while (BUFFER_PEEK(&connection->receipts, &receipt) && receipt.end <= acknowledged)
		buffer_drop(&connection->receipts, sizeof receipt);
}

static void write_packet(struct connection *connection, struct span bytes, uint64_t ticket)
{
	stream_write(connection->stream, bytes);
	connection->events->written(connection);
	if (!ticket)
		return;
	struct receipt receipt = { ticket, stream_written(connection->stream) };
	BUFFER_PUSH(&connection->receipts, &receipt);
	if (connection->receipts.size % (RECEIPTS_A_CHECK * sizeof receipt) == 0)
		drop_acknowledged(connection);
}

static void on_patience_over(struct timer *timer);

static void hold_packet(struct connection *connection, struct waiting_packet packet, struct span bytes)
{
	size_t size = connection->waiting.size;
	if (!BUFFER_PUSH(&connection->waiting, &packet) || !buffer_add(&connection->waiting, bytes)) {
		connection->waiting.size = size;
		transport_fail(connection->user, packet.ticket);
		return;
	}
	struct timers *timers = timers_of(connection);
	bool is_first_due =
		!timer_is_running(&connection->patience) || packet.deadline < connection->patience.due;
	if (packet.deadline != NEVER && is_first_due)
		timer_start(timers, &connection->patience, packet.deadline - timers->now, on_patience_over);
}

/* Each waiting packet is written if it can be, fails if its deadline is not after `now`, or waits on. */
static void review_waiting(struct connection *connection, uint64_t now)
{
	struct buffer waiting = connection->waiting;
	connection->waiting = (struct buffer){ 0 };
	timer_stop(timers_of(connection), &connection->patience);

	struct waiting_packet packet;
	while (BUFFER_POP(&waiting, &packet)) {
		struct span bytes = span_head(buffer_span(&waiting), packet.size);
		if (connection->state == CONNECTION_OPEN)
			write_packet(connection, bytes, packet.ticket);
		else if (packet.deadline <= now)
			transport_fail(connection->user, packet.ticket);
		else
			hold_packet(connection, packet, bytes);
		buffer_drop(&waiting, packet.size);
	}
	buffer_free(&waiting);
}

static void on_patience_over(struct timer *timer)
{
	struct connection *connection = CONTAINER_OF(timer, struct connection, patience);
	review_waiting(connection, timers_of(connection)->now);
}

void connection_send(struct connection *connection, const struct sip_packet *packet)
{
	if (connection->waiting.size + stream_backlog(connection->stream) > BACKLOG_MOST) {
		report(connection, TRANSPORT_SLOW_READER, "a message was dropped");
		transport_fail(connection->user, packet->ticket);
	} else if (connection->state == CONNECTION_OPEN) {
		write_packet(connection, packet->bytes, packet->ticket);
	} else {
		uint64_t deadline = packet->patience ? timers_of(connection)->now + packet->patience : NEVER;
		hold_packet(connection,
		            (struct waiting_packet){ packet->ticket, deadline, packet->bytes.size },
		            packet->bytes);
	}
}

void connection_flush(struct connection *connection)
{
	stream_flush(connection->stream);
}

void connection_close(struct connection *connection)
{
	struct receipt receipt;
	drop_acknowledged(connection);
	while (BUFFER_POP(&connection->receipts, &receipt))
		transport_fail(connection->user, receipt.ticket);
	review_waiting(connection, NEVER);

	timer_stop(timers_of(connection), &connection->deadline);
	buffer_free(&connection->input);
	buffer_free(&connection->receipts);
	stream_free(connection->stream);
	connection->events->closed(connection);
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
	connection_close(connection);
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
	review_waiting(connection, 0);
}

/* To close at once would reset the connection, and the refusal might never be read. */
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
		connection_send(connection, &(struct sip_packet){ .bytes = SPAN("\r\n") });
		return;
	}
	if (is_trusted(connection)) {
		connection->events->used(connection);
		user->received(user->context, bytes, &connection->hop, lag);
	} else if (transport_hears_untrusted(user, &connection->hop)) {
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

/* Each message has its own time. Progress never lengthens the life of an untrusted connection. */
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
	connection->is_delivering = true;
	size_t taken = take_frames(connection, buffer_span(&connection->input), lag);
	connection->is_delivering = false;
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
