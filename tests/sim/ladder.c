#include "ladder.h"

#include "call.h"
#include "common/log.h"
#include "sip/content.h"
#include "store_model.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

enum {
	PARTY_COLUMNS = 3, /* in the order of enum role; each stands for the party behind its CSCF */
	COLUMN_WIDTH = 6,
	LINES_BETWEEN_HEADINGS = 40,
	ID_SHOWN = 6
};

static enum ladder_detail shown;
static unsigned lines;
/* Apart from the run's, so that a ladder changes nothing. */
static struct arena scratch;

void ladder_show(enum ladder_detail detail)
{
	shown = detail;
	log_set_level(detail == LADDER_OFF ? LOG_LEVEL_ERROR : LOG_LEVEL_DEBUG);
}

bool ladder_is_on(void)
{
	return shown != LADDER_OFF;
}

void ladder_begin(void)
{
	lines = 0;
}

static unsigned column_of(enum host host)
{
	return PARTY_COLUMNS + (host == HOST_STORE ? world.setup.node_count : host);
}

static void print_heading(void)
{
	printf("\n%9s %-*s%-*s%-*s", "seconds", COLUMN_WIDTH, "UE", COLUMN_WIDTH, "MSC", COLUMN_WIDTH,
	       "PSAP");
	for (unsigned node = 0; node < world.setup.node_count; node++)
		printf("%-*c", COLUMN_WIDTH, 'a' + node);
	puts("stores");
}

/* An arrow, or with both columns the same a mark. Columns past the store's leave the rungs bare. */
static void print_rung(unsigned from, unsigned to)
{
	if (lines++ % LINES_BETWEEN_HEADINGS == 0)
		print_heading();
	printf("%5" PRIu64 ".%03" PRIu64 " ", now() / 1000, now() % 1000);
	unsigned left = sooner_of(from, to) * COLUMN_WIDTH, right = later_of(from, to) * COLUMN_WIDTH;
	for (unsigned at = 0; at <= column_of(HOST_STORE) * COLUMN_WIDTH; at++) {
		char mark = at % COLUMN_WIDTH ? ' ' : '|';
		if (at > left && at < right)
			mark = '-';
		if (from > to && at == left + 1)
			mark = '<';
		if (from < to && at == right - 1)
			mark = '>';
		putchar(from == to && at == left ? '*' : mark);
	}
	fputs("  ", stdout);
}

void ladder_note(enum host host, const char *format, ...)
{
	if (!shown)
		return;
	unsigned column = host == HOST_COUNT ? column_of(HOST_STORE) + 1 : column_of(host);
	print_rung(column, column);
	va_list arguments;
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	putchar('\n');
}

void ladder_party_note(const struct party *party, const char *text)
{
	if (!shown)
		return;
	print_rung(party->role, party->role);
	printf("call %u: the %s %s\n", party->call->index, party_name(party), text);
}

static unsigned end_of(enum host host, const struct datagram *datagram, const struct sip_message *message)
{
	if (host < HOST_ECSCF)
		return column_of(host);
	const struct party *party = datagram->call ? call_party(datagram->call, message->call_id) : NULL;
	return party ? party->role : ROLE_PSAP;
}

static void print_header(const struct sip_message *message, enum sip_header_kind kind, const char *name)
{
	if (sip_has(message, kind))
		printf(" [%s%.*s]", name, SPAN_ARGS(sip_header(message, kind)));
}

static void print_summary(const struct sip_message *message)
{
	if (message->status)
		printf("%d for ", message->status);
	printf("%.*s %" PRIu32 " ~%.*s", SPAN_ARGS(message->method_name), message->cseq,
	       SPAN_ARGS(span_skip(message->via.branch, later_of(message->via.branch.size, 5) - 5)));
	if (message->method == SIP_INVITE && !message->status && !message->to.tag.size)
		printf(" %.*s", SPAN_ARGS(message->uri));
	struct description description;
	if (negotiation_read(sip_sdp(message), &description))
		printf(" (sdp v%" PRIu64 ", port %u)", description.version, description.port);
	if (message->status == 305)
		printf(" %.*s", SPAN_ARGS(sip_list(&scratch, message, SIP_CONTACT)));
	print_header(message, SIP_REASON, "");
	print_header(message, SIP_WARNING, "");
	print_header(message, SIP_RETRY_AFTER, "retry after ");
	print_header(message, SIP_EATF_SESSION, "session ");
}

void ladder_datagram(const struct datagram *datagram, const char *fate)
{
	struct sip_message message;
	if (shown && sip_parse(&scratch, datagram->bytes, &message) &&
	    (datagram->call || shown == LADDER_ALL || sip_has(&message, SIP_EATF_SESSION))) {
		print_rung(end_of(datagram->from, datagram, &message),
		           end_of(datagram->to, datagram, &message));
		if (datagram->call)
			printf("call %u: ", datagram->call->index);
		print_summary(&message);
		printf("%s%s\n", *fate ? " " : "", fate);
		for (struct span rest = datagram->bytes; shown == LADDER_ALL && rest.size;) {
			struct span line = span_cut_line(&rest);
			printf("\t\t%.*s\n", SPAN_ARGS(line));
		}
	}
	arena_free(&scratch);
}

static bool shows_store(const struct store_command *command)
{
	return shown == LADDER_ALL || (shown && command->verb != STORE_HEARTBEAT);
}

static void print_command(const struct store_command *command)
{
	static const char *const phases[] = { "live", "ending", "ended" };
	printf("%s %.*s", store_verb_name(command->verb), SPAN_ARGS(span_head(command->id, ID_SHOWN)));
	if (command->verb == STORE_WRITE || command->verb == STORE_FENCE)
		printf(" epoch %" PRIu32, command->epoch);
	if (command->verb == STORE_WRITE)
		printf(" revision %" PRIu32 " %s%s%s%s%s", command->revision, phases[command->phase],
		       command->busy ? ", busy" : "", command->is_refill ? ", refill" : "",
		       command->is_copy ? ", copy" : "", command->is_kept ? ", kept" : "");
	if (command->verb == STORE_WRITE && command->replaces)
		printf(", replacing %" PRIu32, command->replaces);
	if (command->verb == STORE_LOOKUP)
		printf("%.*s", SPAN_ARGS(command->keys[0]));
	if (command->verb == STORE_ORPHANS)
		printf("of %.*s%s", SPAN_ARGS(span_head(command->owner, ID_SHOWN)),
		       command->busy ? ", busy" : "");
}

static void print_reply(const struct store_reply *reply)
{
	static const char *const results[] = { "done", "REFUSED", "FAILED" };
	static const char *const standings[] = { "", " by HALF", " by a MINORITY" };
	printf(" %s%s", results[reply->result], standings[reply->standing]);
	for (const struct store_item *item = reply->items; item && item < reply->items + reply->item_count;
	     item++)
		printf(" (%.*s epoch %" PRIu32 " revision %" PRIu32 "%s%s)",
		       SPAN_ARGS(span_head(item->id, ID_SHOWN)), item->epoch, item->revision,
		       item->is_tombstone ? " tombstone" : "", item->is_fence ? " fence" : "");
	putchar('\n');
}

void ladder_store_command(const struct node *node, const struct store_command *command)
{
	if (!shows_store(command))
		return;
	print_rung(column_of(node->host), column_of(HOST_STORE));
	print_command(command);
	putchar('\n');
}

void ladder_store_exchange(const struct node *node, size_t store, const struct store_command *command,
                           const struct store_reply *reply)
{
	bool is_notable = command->is_copy || reply->result != STORE_DONE;
	if (!shows_store(command) || world.setup.store_count == 1 || (shown != LADDER_ALL && !is_notable))
		return;
	print_rung(column_of(HOST_STORE), column_of(HOST_STORE));
	printf("store %zu, for %s: ", store, node->name);
	print_command(command);
	print_reply(reply);
}

void ladder_store_reply(const struct node *node, const struct store_command *command,
                        const struct store_reply *reply)
{
	if (!shown || (!command && reply->ticket && shown != LADDER_ALL))
		return;
	print_rung(column_of(HOST_STORE), column_of(node->host));
	fputs(command ? store_verb_name(command->verb) : (reply->ticket ? "heartbeat" : "an earlier write"),
	      stdout);
	print_reply(reply);
}
