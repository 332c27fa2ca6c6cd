/*
 * Whatever the parties do and whatever fails, the nodes send sound messages, write records that can be read,
 * log no error, and in the end hold nothing.
 *
 * The input is a script. Its first line has a character for each option of the cluster. Each further line is
 * a letter of `moves`, and then a character for each choice that the move makes: 0 to 9, then a to z. Choices
 * that are left out are 0. What follows a "|" is a further header. FUZZ_TRACE=1 prints what happens.
 */
#include "cluster.h"
#include "fuzz.h"
#include "parties.h"
#include "record/record.h"
#include "sip/lines.h"

#include <stdlib.h>

enum {
	MOVES_MOST = 120
};

#define SDP(origin, media) \
	"v=0\r\no=" origin " IN IP4 192.0.2.50\r\ns=-\r\nc=IN IP4 192.0.2.50\r\nt=0 0\r\n" media
#define AMR(port) "m=audio " #port " RTP/AVP 97 8\r\na=rtpmap:97 AMR/8000\r\n"

static const char *const descriptions[] = {
	NULL,
	SDP("a 1 1", AMR(4000)),
	SDP("b 2 9", AMR(6000)),
	SDP("a 1 2", AMR(4000) "a=sendonly\r\n"),
	SDP("a 1 3", "m=video 4002 RTP/AVP 99\r\n" AMR(4004)),
	SDP("c 3 3", "m=audio 6002 RTP/AVP 97 8\r\na=rtpmap:97 telephone-event/8000\r\n"),
	SDP("c 3 4", "m=audio 6002 RTP/AVP 97\r\na=rtpmap:97 EVS/16000\r\n"),
	SDP("d 4 4", AMR(0)),
	"not a description",
};

static const char *const extras[] = {
	"",
	"Reason: SIP;cause=487\r\n",
	"Reason: SIP;cause=503\r\n",
	"Reason: Q.850;cause=31\r\n",
	"Require: 100rel\r\nRSeq: 1\r\n",
	"Require: 100rel\r\nRSeq: 2\r\n",
	"Supported: timer\r\nSession-Expires: 90\r\n",
	"Require: timer\r\nSession-Expires: 90;refresher=uac\r\n",
	"Require: timer\r\nSession-Expires: 90;refresher=uas\r\n",
	"Retry-After: 1\r\nMin-SE: 120\r\n",
	"Recv-Info: EmergencyCallData.eCall.MSD\r\nAllow: INVITE, BYE\r\n",
	"Contact: <sip:moved@ue.example;transport=tcp>\r\nRecord-Route: <sip:strict.example>\r\n",
	"P-Charging-Vector: icid-value=1\r\nP-Access-Network-Info: 3GPP-GERAN\r\nPrivacy: id\r\n",
};

static struct {
	struct arena *arena;
	struct span choices, header;
	struct {
		size_t at, size;
		struct span bytes;
	} splice;
	bool is_mangled, is_struck, is_corrupted;
} script;

static size_t choose(size_t count)
{
	uint8_t letter = script.choices.size ? cut_byte(&script.choices) : '0';
	return (uint8_t)(letter >= 'a' ? letter - 'a' + 10 : letter - '0') % count;
}

#define CHOOSE(array) ((array)[choose(COUNT_OF(array))])

/* Three choices: the description, the extra headers, and whether a location goes with them. */
static struct load choose_load(void)
{
	struct span sdp = span_of(CHOOSE(descriptions));
	struct text headers = { .arena = script.arena }, body = { .arena = script.arena };
	PUT(&headers, CHOOSE(extras));
	if (script.header.size) {
		script.is_mangled = true;
		sip_put_value(&headers, script.header);
		PUT(&headers, "\r\n");
	}
	if (!choose(2))
		return (struct load){ text_span(&headers), sdp.size ? SPAN("application/sdp") : NO_SPAN,
			              sdp };
	PUT(&headers, "Geolocation: <cid:here>\r\n");
	PUT(&body, "--b\r\nContent-Type: application/pidf+xml\r\nContent-ID: <here>\r\n\r\n<presence/>\r\n",
	    "--b\r\nContent-Type: application/sdp\r\n\r\n", sdp, "\r\n--b--\r\n");
	return (struct load){ text_span(&headers), SPAN("multipart/mixed;boundary=b"), text_span(&body) };
}

static void say(size_t node, struct span bytes)
{
	if (!bytes.size)
		return;
	struct text text = { .arena = script.arena };
	size_t at = script.splice.at % bytes.size;
	PUT(&text, span_head(bytes, at), script.splice.bytes, span_skip(bytes, at + script.splice.size));
	memset(&script.splice, 0, sizeof script.splice);
	bytes = arena_copy(script.arena, text_span(&text));
	parties_remember(bytes);
	cluster_deliver(node, bytes);
}

static void invite(size_t node)
{
	static const char *const uris[] = {
		"urn:service:sos",
		"tel:" E_STN_SR,
		"sip:" E_STN_SR "@h;eatf=owner",
		"sip:" E_STN_SR "@h;eatf=last",
		"tel:+12375554000",
		"tel:+12375554001",
		"urn:service:sos.stn-12375554000",
		"urn:service:sos.stn-12375554001",
		"urn:service:sos.ecall.manual",
	};
	struct span uri = span_of(CHOOSE(uris));
	struct load load = choose_load();
	say(node, party_invites(uri, cluster_address(node), choose(4), &load));
}

static void respond(size_t node)
{
	static const int statuses[] = { 200, 180, 183, 100, 487, 488, 491, 481,
		                        500, 503, 422, 405, 408, 302, 603 };
	size_t back = choose(8);
	int status = CHOOSE(statuses);
	struct load load = choose_load();
	say(node, party_responds(back, status, choose(20), &load));
}

static void request(size_t node)
{
	static const char *const methods[] = {
		"BYE", "INVITE", "UPDATE", "INFO", "OPTIONS", "PRACK", "REFER"
	};
	size_t back = choose(12);
	const char *method = CHOOSE(methods);
	struct load load = choose_load();
	say(node, party_requests(back, method, &load));
}

static void follow(size_t node, struct span (*move)(size_t back, const struct load *load))
{
	size_t back = choose(4);
	struct load load = choose_load();
	say(node, move(back, &load));
}

static void ack(size_t node)
{
	follow(node, party_acks);
}

static void prack(size_t node)
{
	follow(node, party_pracks);
}

static void cancel(size_t node)
{
	follow(node, party_cancels);
}

static void repeat(size_t node)
{
	size_t back = choose(8);
	say(node, party_repeats(back, choose(2)));
}

static size_t choose_offset(void)
{
	size_t high = choose(64);
	return high * 36 + choose(36);
}

/* The rest of the line goes into the next message. */
static void mangle(size_t node)
{
	(void)node;
	script.is_mangled = true;
	script.splice.at = choose_offset();
	script.splice.size = choose(36);
	script.splice.bytes = script.choices;
}

static void corrupt(size_t node)
{
	size_t offset = choose_offset();
	script.is_mangled = script.is_struck = script.is_corrupted = true;
	cluster_corrupt_record(offset, cut_byte(&script.choices));
	if (choose(2))
		cluster_kill(node);
}

static void pass_time(size_t node)
{
	(void)node;
	static const uint64_t durations[] = {
		120, 350, 1000, 3000, 9000, 11000, 33000, 50000, 100000, 310000
	};
	cluster_wait(CHOOSE(durations));
}

static void operate(size_t node)
{
	struct engine *engine = cluster_engine(node);
	size_t action = choose(4);
	if (engine && action < 2)
		(action ? engine_resume : engine_drain)(engine);
	else if (engine)
		engine_set_overloaded(engine, action == 2);
	cluster_settle();
}

static void strike_node(size_t node)
{
	size_t action = choose(3);
	script.is_struck = true;
	if (action != 1)
		cluster_kill(node);
	if (action)
		cluster_start(node);
}

static void strike_network(size_t node)
{
	(void)node;
	script.is_struck = true;
	cluster_strike_store(choose(STORE_FAULT_COUNT));
	cluster_join(!choose(2));
	cluster_serve_hops(!choose(2));
}

/* The first choice of each is the node. */
static const struct {
	char letter;
	void (*make)(size_t node);
} moves[] = {
	{ 'I', invite },  { 'R', respond },     { 'Q', request },        { 'A', ack },     { 'P', prack },
	{ 'C', cancel },  { 'E', repeat },      { 'M', mangle },         { 'X', corrupt }, { 'W', pass_time },
	{ 'O', operate }, { 'K', strike_node }, { 'N', strike_network },
};

static void make_move(struct span line)
{
	char letter = (char)cut_byte(&line);
	script.choices = span_cut(&line, '|');
	script.header = line;
	for (size_t i = 0; i < COUNT_OF(moves); i++)
		if (moves[i].letter == letter)
			moves[i].make(choose(NODE_COUNT));
}

/* A node passes on what it cannot read (rule A3), so only sound input is sure to give sound output. */
static void hear(struct span bytes)
{
	CHECK(parties_hear(bytes) || script.is_mangled);
}

/* A record that a successor refused would cost the call. */
static void read_back(struct span record)
{
	static struct session session;
	struct envelope envelope;
	CHECK(record_read(script.arena, record, &envelope, &session) == RECORD_READ || script.is_corrupted);
}

static void forbid_error(struct span line)
{
	(void)line;
	CHECK(script.is_corrupted);
}

static void open_cluster(struct span line)
{
	struct cluster_options options = {
		.is_traced = getenv("FUZZ_TRACE"), .heard = hear, .wrote = read_back, .erred = forbid_error
	};
	script.choices = line;
	size_t stores = choose(3), redirect = choose(3);
	options.has_store = stores != 1;
	options.has_site_stores = stores == 2;
	options.redirects = redirect == 0;
	options.forwards = redirect == 2;
	options.has_e_rua = choose(2);
	options.names_next_hop = choose(2);
	options.payload_conflict = choose(PAYLOAD_PASS + 1);
	options.multiple_sessions = choose(MULTIPLE_NEWEST + 1);
	cluster_open(script.arena, &options);
}

/* All heals, and the parties fall silent. Promises P4 and P5. */
static void check_the_end(void)
{
	cluster_join(true);
	cluster_strike_store(STORE_HEALS);
	for (uint64_t wait = SECONDS(40); !cluster_is_empty(); wait *= 4) {
		CHECK(wait < SECONDS(UINT32_MAX) * 64);
		cluster_wait(wait);
	}
	CHECK(script.is_struck || script.is_mangled || parties_are_answered());
}

void fuzz(struct arena *arena, struct span input)
{
	memset(&script, 0, sizeof script);
	script.arena = arena;
	parties_reset(arena);
	open_cluster(span_cut_line(&input));
	for (size_t count = 0; input.size && count < MOVES_MOST; count++)
		make_move(span_cut_line(&input));
	check_the_end();
	cluster_close();
}
