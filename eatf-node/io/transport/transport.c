#include "transport/transport.h"

/* Enough to tell a party that is set up wrongly, by a 403 (rule A8), and too few to hold up calls. */
enum {
	UNTRUSTED_MESSAGES_A_SECOND = 500,
	UNTRUSTED_CONNECTIONS_A_SECOND = 20
};

static const struct metric errors = {
	"eatf_transport_errors_total",
	METRIC_COUNTER,
	"Messages and connections that were lost or refused below SIP.",
	{ "reason" },
};

static const char *const reasons[TRANSPORT_ERROR_COUNT] = {
	[TRANSPORT_SEND_FAILED] = "send_failed",
	[TRANSPORT_CONNECT_FAILED] = "connect_failed",
	[TRANSPORT_HANDSHAKE_FAILED] = "handshake_failed",
	[TRANSPORT_CONNECTION_LOST] = "connection_lost",
	[TRANSPORT_SLOW_SENDER] = "slow_sender",
	[TRANSPORT_SLOW_READER] = "slow_reader",
	[TRANSPORT_UNFRAMED] = "unframed",
	[TRANSPORT_EVICTED] = "evicted",
	[TRANSPORT_NO_DESCRIPTOR] = "no_descriptor",
	[TRANSPORT_UNTRUSTED_FLOOD] = "untrusted_flood",
};

void transport_show_metrics(struct metrics *metrics)
{
	for (size_t i = 0; i < COUNT_OF(reasons); i++)
		metrics_add(metrics, &errors, reasons[i], NULL, 0);
}

void transport_report(const struct transport_user *user, enum transport_error error,
                      const struct sip_hop *hop, const char *detail)
{
	/* One for each reason, so that a flood of one hides no other. */
	static struct log_limit limits[TRANSPORT_ERROR_COUNT];

	metrics_count(user->reactor->metrics, &errors, reasons[error]);
	if (log_limit_allows(&limits[error], user->reactor->timers.now))
		log_warning(NO_SPAN, "%s %s: %s: %s", sip_transport_name(hop->transport),
		            address_format(&hop->address).text, reasons[error], detail);
}

static bool is_within_rate(struct transport_user *user, struct rate *rate, unsigned most,
                           const struct sip_hop *source)
{
	uint64_t second = user->reactor->timers.now / SECONDS(1);
	if (second != rate->second)
		*rate = (struct rate){ .second = second };
	if (rate->used == most) {
		transport_report(user, TRANSPORT_UNTRUSTED_FLOOD, source, "dropped unread");
		return false;
	}
	rate->used++;
	return true;
}

bool transport_admits_untrusted_message(struct transport_user *user, const struct sip_hop *source)
{
	return is_within_rate(user, &user->untrusted_messages, UNTRUSTED_MESSAGES_A_SECOND, source);
}

bool transport_admits_untrusted_connection(struct transport_user *user, const struct sip_hop *source)
{
	return is_within_rate(user, &user->untrusted_connections, UNTRUSTED_CONNECTIONS_A_SECOND, source);
}
