#include "app/log_output.h"

#include "admin/json.h"

enum {
	QUEUE_SIZE = 512 * 1024,
	REST_MILLISECONDS = 10
};

/* The log has left only printable ASCII, so JSON needs no more than this. */
static void add_quoted(struct text *text, struct span span)
{
	text_add_char(text, '"');
	for (size_t i = 0; i < span.size; i++) {
		if (span.at[i] == '"' || span.at[i] == '\\')
			text_add_char(text, '\\');
		text_add_char(text, span.at[i]);
	}
	text_add_char(text, '"');
}

static void add_line(const struct log_output *output, struct text *text, enum log_level level,
                     struct span session, struct span message)
{
	struct utc_text time = utc_format(utc_now());

	if (output->format == LOG_FORMAT_TEXT) {
		PUT(text, time.text, " ", log_level_name(level), " ", output->node_id, " ");
		PUT(text, session.size ? "[" : "", session, session.size ? "] " : "", message, "\n");
		return;
	}
	PUT(text, "{\"time\":\"", time.text, "\",\"level\":\"", log_level_name(level), "\",\"node_id\":");
	add_quoted(text, output->node_id);
	if (session.size) {
		PUT(text, ",\"session\":");
		add_quoted(text, session);
	}
	PUT(text, ",\"message\":");
	add_quoted(text, message);
	PUT(text, "}\n");
}

static void sink(void *context, enum log_level level, struct span session, struct span message)
{
	struct log_output *output = context;
	struct text text = { .arena = &output->arena }, notice = { .arena = &output->arena };

	if (output->untold_drops) {
		PUT(&notice, output->untold_drops,
		    " log lines were dropped: standard error did not take them");
		add_line(output, &text, LOG_LEVEL_WARNING, NO_SPAN, text_span(&notice));
	}
	add_line(output, &text, level, session, message);
	if (!output->arena.failed && spool_add(output->spool, text_span(&text)))
		output->untold_drops = 0;
	else
		output->untold_drops++;
	arena_reset(&output->arena);
}

bool log_output_open(struct log_output *output, enum log_format format, struct span node_id)
{
	*output = (struct log_output){ .format = format, .node_id = node_id };
	output->spool = spool_open(NULL, QUEUE_SIZE, REST_MILLISECONDS);
	if (output->spool)
		log_to(sink, output);
	return output->spool;
}

void log_output_close(struct log_output *output)
{
	log_to(NULL, NULL);
	spool_close(output->spool);
	arena_free(&output->arena);
}
