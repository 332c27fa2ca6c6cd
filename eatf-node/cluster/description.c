#include "cluster/description.h"

#include "sip/uri.h"

static const char hex_digits[] = "0123456789abcdef";
static const char *const state_names[] = { "serving", "draining", "drained" };

const char *node_state_name(enum node_state state)
{
	return state_names[state];
}

void description_set(char *field, size_t room, struct span value)
{
	value = span_head(value, room - 1);
	if (value.size)
		memcpy(field, value.at, value.size);
	field[value.size] = '\0';
}

static bool is_plain(char c)
{
	return ascii_is_letter(c) || ascii_is_digit(c) || (c && strchr("-._:[]", c));
}

static bool is_word(struct span text, size_t room)
{
	for (size_t i = 0; i < text.size; i++)
		if (!is_plain(text.at[i]))
			return false;
	return text.size && text.size < room;
}

bool description_is_address(struct span text)
{
	struct span host;
	uint16_t port;
	return is_word(text, HOST_PORT_ROOM) && sip_host_port_split(text, &host, &port);
}

void param_put_escaped(struct text *text, const char *name, struct span value)
{
	PUT(text, ";", name, "=");
	for (const char *at = value.at; value.size && at < value.at + value.size; at++) {
		uint8_t byte = (uint8_t)*at;
		char escape[] = { '%', hex_digits[byte >> 4], hex_digits[byte & 15] };
		text_add(text, is_plain(*at) ? (struct span){ at, 1 } : (struct span){ escape, 3 });
	}
}

void description_put(struct text *text, const struct description *description)
{
	PUT(text, &description->boot[0], ";address=", &description->address[0],
	    ";transport=", sip_transport_name(description->transport),
	    ";state=", node_state_name(description->state), ";sessions=", description->sessions);
	param_put_escaped(text, "id", span_of(description->node_id));
	param_put_escaped(text, "site", span_of(description->site));
	param_put_escaped(text, "admin", span_of(description->admin));
	param_put_escaped(text, "version", span_of(description->version));
}

static void unescape(char *field, size_t room, struct span value)
{
	size_t size = 0;
	while (value.size && size + 1 < room)
		field[size++] = span_cut_unescaped(&value);
	field[size] = '\0';
}

static void read_param(struct span value, struct description *description)
{
	struct span name = span_cut(&value, '=');
	uint64_t number;
	if (span_equal(name, SPAN("address")) && description_is_address(value))
		DESCRIBE(description->address, value);
	else if (span_equal(name, SPAN("transport")) && sip_transport_of(value) != SIP_ANY_TRANSPORT)
		description->transport = sip_transport_of(value);
	else if (span_equal(name, SPAN("sessions")) && span_to_number(value, UINT32_MAX, &number))
		description->sessions = (uint32_t)number;
	else if (span_equal(name, SPAN("id")))
		unescape(description->node_id, sizeof(description->node_id), value);
	else if (span_equal(name, SPAN("site")))
		unescape(description->site, sizeof(description->site), value);
	else if (span_equal(name, SPAN("admin")))
		unescape(description->admin, sizeof(description->admin), value);
	else if (span_equal(name, SPAN("version")))
		unescape(description->version, sizeof(description->version), value);
	else if (span_equal(name, SPAN("state")))
		for (size_t state = 0; state < COUNT_OF(state_names); state++)
			if (span_equal(value, span_of(state_names[state])))
				description->state = (enum node_state)state;
}

bool description_read(struct span text, struct description *description)
{
	struct span boot = span_cut(&text, ';');
	*description = (struct description){ 0 };
	DESCRIBE(description->boot, boot);
	while (text.size)
		read_param(span_cut(&text, ';'), description);
	return is_word(boot, BOOT_ROOM) && description->address[0];
}
