/*
 * Whether cost grows faster than size. A call is placed, taken over, transferred and ended, with every INVITE
 * and answer padded in one way after another: to ten times a usual INVITE, and to thirty.
 */
#include "cluster.h"
#include "common/log.h"
#include "fuzz.h"
#include "parties.h"

#include <malloc.h>
#include <stdio.h>
#include <time.h>

enum {
	USUAL_SIZE = 1600,
	UNPADDED_SIZE = 700,
	ROUNDS = 200
};

#define SDP                                                                                                \
	"v=0\r\no=- 1 1 IN IP4 192.0.2.50\r\ns=-\r\nc=IN IP4 192.0.2.50\r\nt=0 0\r\nm=audio 4000 RTP/AVP " \
	"97\r\na=rtpmap:97 AMR/8000\r\n"
#define SDP_PART "--b\r\nContent-Type: application/sdp\r\n\r\n" SDP
#define MIXED "multipart/mixed;boundary=b"
#define TIMES_25(text)                                                                                      \
	text text text text text text text text text text text text text text text text text text text text \
		text text text text text

/* `unit` is repeated between `before` and `after`: in the body if there is a `type`, else as headers. */
static const struct padding {
	const char *name, *type, *before, *unit, *after;
} paddings[] = {
	{ "unknown headers", NULL, "", "X-Unknown: " TIMES_25("abcdefgh") "\r\n", "" },
	{ "Record-Route entries", NULL, "", "Record-Route: <sip:" CSCF ";lr" TIMES_25(";abcdefg") ">\r\n",
	  "" },
	{ "asserted identities", NULL, "", "P-Asserted-Identity: <sip:" TIMES_25("12345678") "@h>\r\n", "" },
	{ "folded lines", NULL, "Subject: a", "\r\n b", "\r\n" },
	{ "parameters", NULL, "P-Charging-Vector: a=b", ";c=d", ";icid-value=1\r\n" },
	{ "quotes that never close", NULL, "Reason: SIP;text=\"", "\\\";", ",\r\n" },
	{ "brackets that never close", NULL, "Reason: SIP", ";<", ",\r\n" },
	{ "SDP attributes", "application/sdp", SDP, "a=x\r\n", "" },
	{ "payload maps", "application/sdp", SDP, "a=rtpmap:98 EVS/16000\r\n", "" },
	{ "codec parameters", "application/sdp", SDP "a=fmtp:97 a", ";b=1", "\r\n" },
	{ "blank SDP lines", "application/sdp", SDP, " \r\n", "" },
	{ "location", MIXED, SDP_PART "\r\n--b\r\nContent-Type: application/pidf+xml\r\n\r\n", "<a>b</a>\r\n",
	  "--b--" },
	{ "body parts", MIXED, "", "--b\r\nContent-Type: a/b\r\n\r\nc\r\n", SDP_PART "\r\n--b--" },
	{ "near boundaries", MIXED, "--b\r\n\r\n", "--bb\r\n", SDP_PART "\r\n--b--" },
};

static struct load padded(struct arena *arena, const struct padding *padding, size_t size)
{
	struct text text = { .arena = arena };
	PUT(&text, padding->before);
	while (UNPADDED_SIZE + text.size < size)
		PUT(&text, padding->unit);
	PUT(&text, padding->after);
	return padding->type ? (struct load){ NO_SPAN, span_of(padding->type), text_span(&text) }
	                     : (struct load){ text_span(&text), SPAN("application/sdp"), SPAN(SDP) };
}

static double cpu_seconds(void)
{
	struct timespec now;
	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* The time of the parties is taken out. */
static double spent;

static void hear(struct span bytes)
{
	double start = cpu_seconds();
	CHECK(parties_hear(bytes));
	spent -= cpu_seconds() - start;
}

static void deliver(size_t node, struct span bytes, uint64_t wait)
{
	double start = cpu_seconds();
	cluster_deliver(node, bytes);
	cluster_wait(wait);
	spent += cpu_seconds() - start;
}

static void connect_leg(size_t node, struct span uri, const struct load *load)
{
	deliver(node, party_invites(uri, cluster_address(node), 2, load), 120);
	deliver(node, party_responds(0, 200, 0, load), 0);
	CHECK(parties_last_status() == 200);
	deliver(node, party_acks(0, &(struct load){ 0 }), 0);
}

static double cost_of_a_call(struct arena *arena, const struct padding *padding, size_t size)
{
	struct load load = padded(arena, padding, size);
	parties_reset(arena);
	cluster_open(arena, &(struct cluster_options){ .has_store = true, .heard = hear });
	log_set_level(LOG_LEVEL_INFO);
	spent = 0;
	connect_leg(0, SPAN("urn:service:sos"), &load);
	cluster_kill(0);
	connect_leg(1, SPAN("tel:" E_STN_SR), &load);
	deliver(1, party_requests(0, "BYE", &(struct load){ 0 }), 0);
	cluster_close();
	arena_reset(arena);
	return spent;
}

int main(void)
{
	static const size_t times[] = { 1, 10, 30 };
	/* Else the heap is given back after each large round, and the page faults would look like growth. */
	mallopt(M_TRIM_THRESHOLD, 1 << 30);
	mallopt(M_MMAP_THRESHOLD, 1 << 25);
	struct arena arena = { 0 };
	bool is_linear = true;
	printf("%-28s %10s %10s %10s\n", "CPU time, padded with", "usual, us", "10 times", "30 times");
	for (const struct padding *padding = paddings; padding < paddings + COUNT_OF(paddings); padding++) {
		double least[COUNT_OF(times)] = { 1, 1, 1 };
		for (size_t round = 0; round < ROUNDS * COUNT_OF(times); round++) {
			size_t i = round % COUNT_OF(times);
			double cost = cost_of_a_call(&arena, padding, times[i] * USUAL_SIZE);
			least[i] = cost < least[i] ? cost : least[i];
		}
		printf("%-28s %10.0f %9.1fx %9.1fx\n", padding->name, least[0] * 1e6, least[1] / least[0],
		       least[2] / least[0]);
		/*
		 * The cost of a further byte. Were it quadratic, it would be 3.6 times as high in the second
		 * step.
		 */
		is_linear &= (least[2] - least[1]) / 20 < 2 * (least[1] - least[0]) / 9;
	}
	arena_free(&arena);
	puts(is_linear ? "Cost grows no faster than size." : "Cost grows faster than size.");
	return !is_linear;
}
