#include "sip/payload.h"

#include "sip/value.h"

#define RTPMAP SPAN("a=rtpmap:")
#define FMTP SPAN("a=fmtp:")

enum {
	TYPE_COUNT = 128,
	FIRST_UNASSIGNED_TYPE = 35, /* RFC 3551, 3: these may be bound too, when 96 to 127 are not enough */
	LEDGER_LINE_MOST = 256
};

/* RFC 3551, table 4. */
static const char *const static_formats[TYPE_COUNT] = {
	[0] = "PCMU/8000",    [3] = "GSM/8000",   [4] = "G723/8000",   [5] = "DVI4/8000",
	[6] = "DVI4/16000",   [7] = "LPC/8000",   [8] = "PCMA/8000",   [9] = "G722/8000",
	[10] = "L16/44100/2", [11] = "L16/44100", [12] = "QCELP/8000", [13] = "CN/8000",
	[14] = "MPA/90000",   [15] = "G728/8000", [16] = "DVI4/11025", [17] = "DVI4/22050",
	[18] = "G729/8000",
};

struct format {
	struct span map;        /* "AMR/8000/1" */
	struct span parameters; /* of its a=fmtp */
};

/* `order` lists the types that are in use and have a name. */
struct formats {
	struct format of[TYPE_COUNT];
	bool has[TYPE_COUNT];
	uint8_t order[TYPE_COUNT];
	size_t count;
};

static bool read_type(struct span word, uint8_t *type)
{
	uint64_t number = 0;
	bool is_type = span_to_number(word, TYPE_COUNT - 1, &number);
	*type = (uint8_t)number;
	return is_type;
}

/* Reads a line such as "a=fmtp:97 mode-set=7". */
static bool read_attribute(struct span line, struct span prefix, uint8_t *type, struct span *value)
{
	if (!span_starts(line, prefix))
		return false;
	line = span_skip(line, prefix.size);
	struct span word = span_cut_word(&line);
	*value = span_trim(line);
	return read_type(word, type);
}

static void use_type(struct formats *formats, uint8_t type)
{
	if (!formats->has[type] && formats->of[type].map.size) {
		formats->has[type] = true;
		formats->order[formats->count++] = type;
	}
}

/* With `uses_all`, each a=rtpmap line also puts its type in use, as in a ledger. */
static void read_attributes(struct span lines, bool uses_all, struct formats *formats)
{
	*formats = (struct formats){ 0 };
	while (lines.size) {
		struct span line = span_cut_line(&lines), value;
		uint8_t type;
		if (read_attribute(line, FMTP, &type, &value)) {
			formats->of[type].parameters = value;
		} else if (read_attribute(line, RTPMAP, &type, &value) && !formats->of[type].map.size) {
			formats->of[type].map = value;
			if (uses_all)
				use_type(formats, type);
		}
	}
}

static void read_ledger(struct span ledger, struct formats *formats)
{
	read_attributes(ledger, true, formats);
}

static void read_media(const struct sdp_media *media, struct formats *formats)
{
	read_attributes(media->text, false, formats);
	for (struct span words = media->formats; words.size;) {
		uint8_t type;
		if (!read_type(span_cut_word(&words), &type))
			continue;
		if (!formats->of[type].map.size)
			formats->of[type].map = span_of(static_formats[type]);
		use_type(formats, type);
	}
}

/* False if the line is left out. */
static bool put_attribute(struct text *text, struct span prefix, uint8_t type, struct span value)
{
	size_t type_size = type < 10 ? 1 : type < 100 ? 2 : 3;
	if (!value.size || prefix.size + type_size + 1 + value.size > LEDGER_LINE_MOST)
		return false;
	PUT(text, prefix, type, " ", value, "\r\n");
	return true;
}

/* Writes the formats whose type is not `taken`, and takes those types. */
static void put_new_formats(struct text *text, const struct formats *formats, bool taken[TYPE_COUNT])
{
	for (size_t i = 0; i < formats->count; i++) {
		uint8_t type = formats->order[i];
		if (!taken[type] && put_attribute(text, RTPMAP, type, formats->of[type].map)) {
			put_attribute(text, FMTP, type, formats->of[type].parameters);
			taken[type] = true;
		}
	}
}

struct span payload_ledger_add(struct arena *arena, struct span ledger, struct span sdp)
{
	struct sdp parsed;
	if (!sdp_parse(sdp, &parsed))
		return ledger;
	struct formats known, formats;
	read_ledger(ledger, &known);
	struct text text = { .arena = arena };
	text_add(&text, ledger);
	for (size_t i = 0; i < parsed.media_count; i++) {
		if (sdp_is_speech(&parsed.media[i])) {
			read_media(&parsed.media[i], &formats);
			put_new_formats(&text, &formats, known.has);
		}
	}
	return text.size > ledger.size ? text_span(&text) : ledger;
}

/* What tells one format from another, by rule T9. */
struct codec {
	struct span name, clock_rate, channels;
	bool is_octet_aligned;
};

static struct codec codec_of(const struct format *format)
{
	struct span map = format->map, parameters = format->parameters, value;
	struct codec codec = { .name = span_trim(span_cut(&map, '/')) };
	codec.clock_rate = span_trim(span_cut(&map, '/'));
	codec.channels = map.size ? span_trim(map) : SPAN("1");
	/* RFC 4867, 8.1. */
	bool is_amr =
		span_equal_nocase(codec.name, SPAN("AMR")) || span_equal_nocase(codec.name, SPAN("AMR-WB"));
	while (is_amr && parameters.size)
		if (sip_param_is(span_cut(&parameters, ';'), "octet-align", &value))
			codec.is_octet_aligned = span_equal(value, SPAN("1"));
	return codec;
}

static bool same_codec(const struct codec *a, const struct codec *b)
{
	return span_equal_nocase(a->name, b->name) && span_equal(a->channels, b->channels) &&
	       (!a->clock_rate.size || !b->clock_rate.size || span_equal(a->clock_rate, b->clock_rate)) &&
	       a->is_octet_aligned == b->is_octet_aligned;
}

static bool carries_speech(const struct codec *codec)
{
	static const char *const others[] = { "telephone-event", "tone", "CN", "red", "rtx", "ulpfec" };
	for (size_t i = 0; i < COUNT_OF(others); i++)
		if (span_equal_nocase(codec->name, span_of(others[i])))
			return false;
	return true;
}

/* Gives how many there are. */
static size_t list_codecs(const struct formats *formats, struct codec codecs[TYPE_COUNT])
{
	for (size_t i = 0; i < formats->count; i++)
		codecs[i] = codec_of(&formats->of[formats->order[i]]);
	return formats->count;
}

static bool keeps_known_speech(const struct formats *offered, const bool dropped[TYPE_COUNT],
                               const struct formats *received)
{
	struct codec known[TYPE_COUNT];
	size_t known_count = list_codecs(received, known);
	for (size_t i = 0; i < offered->count; i++) {
		struct codec codec = codec_of(&offered->of[offered->order[i]]);
		if (dropped[offered->order[i]] || !carries_speech(&codec))
			continue;
		for (size_t k = 0; k < known_count; k++)
			if (same_codec(&codec, &known[k]))
				return true;
	}
	return false;
}

/* If the ledger has the type for another format, says so in `report`. */
static bool conflicts_with(const struct formats *ledger, uint8_t type, const struct format *format,
                           struct text *report)
{
	if (type < FIRST_UNASSIGNED_TYPE || !ledger->has[type])
		return false;
	struct codec now = codec_of(format), before = codec_of(&ledger->of[type]);
	if (same_codec(&now, &before))
		return false;
	PUT(report, report->size ? ", " : "", type, " ", format->map,
	    now.is_octet_aligned ? " octet-aligned" : "", " was ", ledger->of[type].map,
	    before.is_octet_aligned ? " octet-aligned" : "");
	return true;
}

static bool is_about_dropped_type(struct span line, const bool dropped[TYPE_COUNT])
{
	uint8_t type;
	struct span value;
	return (read_attribute(line, RTPMAP, &type, &value) || read_attribute(line, FMTP, &type, &value) ||
	        read_attribute(line, SPAN("a=rtcp-fb:"), &type, &value)) &&
	       dropped[type];
}

static struct span without_types(struct arena *arena, struct span sdp, const struct sdp_media *media,
                                 const bool dropped[TYPE_COUNT])
{
	struct text text = { .arena = arena };
	text_add(&text, span_head(sdp, (size_t)(media->protocol.at - sdp.at) + media->protocol.size));
	for (struct span words = media->formats, word; (word = span_cut_word(&words)).size;) {
		uint8_t type;
		if (!read_type(word, &type) || !dropped[type])
			PUT(&text, " ", word);
	}
	PUT(&text, "\r\n");

	struct span lines = media->text;
	span_cut_line(&lines);
	for (struct span line; (line = sdp_cut_line(&lines)).size;)
		if (!is_about_dropped_type(line, dropped))
			PUT(&text, line, "\r\n");
	text_add(&text, span_skip(sdp, (size_t)(media->text.at - sdp.at) + media->text.size));
	return text_span(&text);
}

struct payload_check payload_check(struct arena *arena, struct span offer, struct span sent,
                                   struct span received)
{
	struct sdp sdp;
	const struct sdp_media *speech = sdp_parse(offer, &sdp) ? sdp_speech(&sdp) : NULL;
	if (!speech)
		return (struct payload_check){ 0 };
	struct formats offered, ours, theirs;
	read_media(speech, &offered);
	read_ledger(sent, &ours);
	read_ledger(received, &theirs);

	struct text report = { .arena = arena };
	bool dropped[TYPE_COUNT] = { 0 };
	for (size_t i = 0; i < offered.count; i++) {
		uint8_t type = offered.order[i];
		/* Where the two sides differ on a number, no format could suit both (RFC 3264, 8.3.2). */
		dropped[type] =
			conflicts_with(ours.has[type] ? &ours : &theirs, type, &offered.of[type], &report);
	}
	return (struct payload_check){
		.conflicts = text_span(&report),
		.trimmed = keeps_known_speech(&offered, dropped, &theirs)
		                   ? without_types(arena, offer, speech, dropped)
		                   : NO_SPAN,
	};
}

struct span payload_refusal(struct arena *arena, struct span sent, struct span received)
{
	struct text attributes = { .arena = arena }, text = { .arena = arena };
	struct formats formats;
	bool taken[TYPE_COUNT] = { 0 };
	read_ledger(sent, &formats);
	put_new_formats(&attributes, &formats, taken);
	read_ledger(received, &formats);
	put_new_formats(&attributes, &formats, taken);
	if (!attributes.size)
		return NO_SPAN;

	/* Port 0, since it tells of capabilities and offers nothing (RFC 3264, 9). */
	sdp_put_empty_session(&text, false);
	PUT(&text, "m=audio 0 RTP/AVP");
	read_ledger(text_span(&attributes), &formats);
	for (size_t i = 0; i < formats.count; i++)
		PUT(&text, " ", formats.order[i]);
	PUT(&text, "\r\n", text_span(&attributes));
	return text_span(&text);
}
