#include "sip/hop.h"

const char *sip_transport_name(enum sip_transport transport)
{
	return transport == SIP_TLS ? "TLS" : transport == SIP_TCP ? "TCP" : "UDP";
}

const char *sip_transport_param(enum sip_transport transport)
{
	return transport == SIP_TLS ? ";transport=tls" : transport == SIP_TCP ? ";transport=tcp" : "";
}

enum sip_transport sip_transport_of(struct span name)
{
	enum sip_transport transport = SIP_UDP;
	while (transport != SIP_ANY_TRANSPORT &&
	       !span_equal_nocase(name, span_of(sip_transport_name(transport))))
		transport++;
	return transport;
}

uint16_t sip_default_port(enum sip_transport transport)
{
	return transport == SIP_TLS ? 5061 : 5060;
}

static int fit(const struct sip_listener *listener, enum sip_transport transport, enum family family)
{
	return 2 * (listener->address.family == family) + (listener->transport == transport);
}

const struct sip_listener *sip_listener_for(struct sip_listeners listeners, enum sip_transport transport,
                                            enum family family)
{
	const struct sip_listener *best = listeners.items;
	for (size_t i = 1; i < listeners.count; i++)
		if (fit(&listeners.items[i], transport, family) > fit(best, transport, family))
			best = &listeners.items[i];
	return best;
}
