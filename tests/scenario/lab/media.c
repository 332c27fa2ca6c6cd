#include "media.h"

const char *next_media(const char **description)
{
	const char *found = strstr(*description, "\nm=");
	if (!found)
		return NULL;
	*description = found + 1;
	return between(found, "m=", "\r\n");
}

static const char *speech(const struct party *party)
{
	const char *numbers = "", *maps = "", *formats = party->formats;
	for (const char *entry; (entry = next_value(&formats));) {
		const char *number = between(entry, "", " "), *parameters = between(entry, ";", "");
		numbers = format("%s %s", numbers, number);
		maps = format("%sa=rtpmap:%s\r\n", maps, between(entry, "", ";"));
		if (*parameters)
			maps = format("%sa=fmtp:%s %s\r\n", maps, number, parameters);
	}
	if (party->qos)
		maps = format("%sa=curr:qos local %s\r\na=des:qos mandatory local sendrecv\r\n", maps,
		              party->qos);
	return format("m=audio 4000 RTP/AVP%s\r\n%sa=%s\r\n", numbers, maps, party->direction);
}

static const char *section(const struct party *party, const char *kind, bool is_refused)
{
	if (is_refused || !strstr(party->kinds, kind))
		return format("m=%s 0 RTP/AVP 111\r\n", kind);
	return same(kind, "audio") ? speech(party) : format("m=%s 5000 RTP/AVP 111\r\n", kind);
}

static const char *describe(struct party *party, const char *layout, bool is_answer)
{
	const char *media = format("c=IN IP4 %s\r\nt=0 0\r\n", party->media_address);
	for (const char *line; (line = next_media(&layout));) {
		bool is_refused = is_answer && same(between(line, " ", " "), "0");
		media = format("%s%s", media, section(party, between(line, "", " "), is_refused));
	}
	for (const char *kinds = party->kinds, *kind; !is_answer && (kind = next_value(&kinds));)
		if (!strstr(media, format("m=%s ", kind)))
			media = format("%s%s", media, section(party, kind, false));

	party->version += !same(media, party->last_media);
	party->last_media = media;
	return format("v=0\r\no=%s 77 %u IN IP4 host.example.net\r\ns=-\r\n%s", party->origin_user,
	              party->version, media);
}

const char *sdp(struct party *party)
{
	return describe(party, party->dialog ? party->dialog->agreed : "", false);
}

const char *sdp_answering(struct party *party, const struct message *offer)
{
	return describe(party, offer->sdp, *offer->sdp);
}

const char *media_lines(const struct message *message)
{
	const char *lines = "";
	for (const char *rest = message->sdp, *line; (line = next_media(&rest));)
		lines = joined(lines, format("%s %s", between(line, "", " "), between(line, " ", " ")));
	return lines;
}

const char *speech_formats(const struct message *message)
{
	return between(between(message->sdp, "m=audio ", "\r"), "RTP/AVP ", "");
}

const char *speech_address(const struct message *message)
{
	const char *media = or_else(strstr(message->sdp, "m=audio "), "");
	const char *own = between(
		string_of(span_head(span_of(media), span_find(span_of(media), SPAN("\nm=")))), "c=IN ", "\r");
	return between(*own ? own : between(message->sdp, "c=IN ", "\r"), " ", "");
}
