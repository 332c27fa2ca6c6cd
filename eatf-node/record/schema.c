/* A new field takes a line here, under the number and name that it has in proto/anchor.proto. */
#include "record/schema.h"

enum {
	STATUS_MOST = 699
};

/* The last millisecond of the year 9999. */
#define TIME_MOST UINT64_C(253402300799999)

/* Each list below names its structure as WHOLE. */
/* clang-format off */
#define MEMBER(member) (((WHOLE *)NULL)->member)
#define AT(member) .offset = offsetof(WHOLE, member), .name = #member
#define UP_TO(member, limit) { AT(member), .most = (limit), .kind = _Generic(MEMBER(member), bool: FIELD_BOOL, \
	uint16_t: FIELD_16_BITS, uint32_t: FIELD_32_BITS, int: FIELD_32_BITS, uint64_t: FIELD_64_BITS) }
#define NUMBER(member) UP_TO(member, _Generic(MEMBER(member), bool: 1, \
	uint16_t: UINT16_MAX, uint32_t: UINT32_MAX, uint64_t: UINT64_MAX))
#define TEXT(member, text_form) { AT(member), .kind = FIELD_TEXT, .form = (text_form) }
#define BYTES(member) { AT(member), .kind = FIELD_BYTES, .form = TEXT_VALUE }
#define IP(member) { AT(member), .kind = FIELD_IP }
#define PART(member, layout) { AT(member), .kind = FIELD_PART, .part = &(layout) }
#define LIST(member, count, layout) { AT(member), .kind = FIELD_LIST, .part = &(layout), \
	.count_offset = offsetof(WHOLE, count), .room = COUNT_OF(MEMBER(member)) }
#define LAYOUT(fields) { fields, COUNT_OF(fields), sizeof(WHOLE) }

#define WHOLE struct address
static const struct field address_fields[] = {
	[1] = UP_TO(family, FAMILY_IPV6),
	[2] = NUMBER(port),
	[3] = IP(ip),
};
static const struct layout address_layout = LAYOUT(address_fields);
#undef WHOLE

#define WHOLE struct sip_hop
static const struct field hop_fields[] = {
	[1] = UP_TO(transport, SIP_ANY_TRANSPORT),
	[2] = PART(address, address_layout),
	[3] = NUMBER(channel),
};
static const struct layout hop_layout = LAYOUT(hop_fields);
#undef WHOLE

#define WHOLE struct sip_return
static const struct field return_path_fields[] = {
	[1] = NUMBER(key),
	[2] = TEXT(head, TEXT_HEAD),
	[3] = NUMBER(has_tag),
	[4] = PART(hop, hop_layout),
};
static const struct layout return_path_layout = LAYOUT(return_path_fields);
#undef WHOLE

#define WHOLE struct sip_content
static const struct field content_fields[] = {
	[1] = TEXT(headers, TEXT_LINES),
	[2] = TEXT(type, TEXT_VALUE),
	[3] = TEXT(body, TEXT_ANY),
};
static const struct layout content_layout = LAYOUT(content_fields);
#undef WHOLE

#define WHOLE struct response
static const struct field response_fields[] = {
	[1] = UP_TO(status, STATUS_MOST),
	[2] = TEXT(phrase, TEXT_VALUE),
	[3] = PART(content, content_layout),
};
static const struct layout response_layout = LAYOUT(response_fields);
#undef WHOLE

#define WHOLE struct repeat
static const struct field repeat_fields[] = {
	[1] = NUMBER(incoming),
	[2] = PART(response, response_layout),
	[3] = NUMBER(due),
	[4] = NUMBER(interval),
	[5] = NUMBER(give_up_at),
};
static const struct layout repeat_layout = LAYOUT(repeat_fields);
#undef WHOLE

#define WHOLE struct media
static const struct field media_fields[] = {
	[1] = UP_TO(state, MEDIA_OFFER_RECEIVED),
	[2] = NUMBER(exchange),
	[3] = TEXT(offer, TEXT_ANY),
	[4] = TEXT(preview, TEXT_ANY),
	[5] = TEXT(sent, TEXT_ANY),
	[6] = TEXT(received, TEXT_ANY),
	[7] = TEXT(last_sent, TEXT_ANY),
	[8] = NUMBER(reinvite),
	[9] = TEXT(sent_before, TEXT_ANY),
	[10] = TEXT(received_before, TEXT_ANY),
};
static const struct layout media_layout = LAYOUT(media_fields);
#undef WHOLE

#define WHOLE struct session_timer
static const struct field timer_fields[] = {
	[1] = UP_TO(refresher, REFRESHER_NODE),
	[2] = NUMBER(seconds),
	[3] = NUMBER(refresh_at),
	[4] = NUMBER(expires_at),
	[5] = NUMBER(takeovers),
	[6] = NUMBER(has_failed),
};
static const struct layout timer_layout = LAYOUT(timer_fields);
#undef WHOLE

#define WHOLE struct leg
static const struct field leg_fields[] = {
	[1] = NUMBER(number),
	[2] = NUMBER(party),
	[3] = NUMBER(tag),
	[4] = NUMBER(fork),
	[5] = UP_TO(role, LEG_NO_ROLE),
	[6] = UP_TO(state, LEG_ENDED),
	[7] = UP_TO(peer, ACTOR_OPERATOR),
	[8] = TEXT(call_id, TEXT_VALUE),
	[9] = TEXT(local, TEXT_VALUE),
	[10] = TEXT(remote, TEXT_VALUE),
	[11] = TEXT(peer_tag, TEXT_VALUE),
	[12] = TEXT(contact, TEXT_VALUE),
	[13] = TEXT(own_contact, TEXT_VALUE),
	[14] = TEXT(routes, TEXT_VALUE),
	[15] = PART(origin, hop_layout),
	[16] = NUMBER(local_cseq),
	[17] = NUMBER(next_remote_cseq),
	[18] = NUMBER(local_rseq),
	[19] = NUMBER(remote_rseq),
	[20] = NUMBER(owed_prack),
	[21] = PART(repeat, repeat_layout),
	[22] = NUMBER(acked_cseq),
	[23] = NUMBER(ack_had_answer),
	[25] = PART(media, media_layout),
	[26] = PART(timer, timer_layout),
	[27] = NUMBER(silences),
	[28] = NUMBER(media_from),
	[29] = NUMBER(declined),
	[30] = NUMBER(failed_audits),
	[31] = NUMBER(offerless_cseq),
	[32] = TEXT(allow, TEXT_VALUE),
	[33] = TEXT(packages, TEXT_VALUE),
	[34] = TEXT(early_media, TEXT_VALUE),
	[35] = NUMBER(min_se),
	[36] = TEXT(charging, TEXT_VALUE),
	[37] = TEXT(related_icid, TEXT_VALUE),
	[38] = TEXT(referrals, TEXT_VALUE),
	[39] = NUMBER(was_seen),
};
static const struct layout leg_layout = LAYOUT(leg_fields);
#undef WHOLE

#define WHOLE struct incoming
static const struct field incoming_fields[] = {
	[1] = NUMBER(number),
	[2] = NUMBER(leg),
	[3] = NUMBER(party),
	[4] = UP_TO(state, INCOMING_DONE),
	[5] = UP_TO(method, SIP_INFO),
	[6] = NUMBER(cseq),
	[7] = NUMBER(is_initial),
	[8] = NUMBER(awaits_offer),
	[9] = NUMBER(takeovers),
	[10] = PART(path, return_path_layout),
	[11] = PART(earlier_path, return_path_layout),
	[12] = TEXT(text, TEXT_ANY),
	[13] = TEXT(offer, TEXT_ANY),
	[14] = PART(refusal, response_layout),
	[15] = NUMBER(forget_at),
};
static const struct layout incoming_layout = LAYOUT(incoming_fields);
#undef WHOLE

#define WHOLE struct outgoing
static const struct field outgoing_fields[] = {
	[1] = NUMBER(number),
	[2] = NUMBER(leg),
	[3] = NUMBER(answers),
	[4] = NUMBER(party),
	[5] = UP_TO(state, OUTGOING_ACKNOWLEDGED),
	[6] = UP_TO(purpose, PURPOSE_REALIGN),
	[7] = UP_TO(method, SIP_INFO),
	[8] = TEXT(method_name, TEXT_VALUE),
	[9] = NUMBER(branch),
	[10] = NUMBER(cseq),
	[11] = NUMBER(max_forwards),
	[12] = PART(content, content_layout),
	[13] = NUMBER(awaits_offer),
	[14] = NUMBER(tries_left),
	[15] = NUMBER(deadline),
	[16] = NUMBER(may_overtake),
	[17] = TEXT(open_tries, TEXT_VALUE),
	[18] = NUMBER(was_fenced),
};
static const struct layout outgoing_layout = LAYOUT(outgoing_fields);
#undef WHOLE

#define WHOLE struct session_event
static const struct field event_fields[] = {
	[1] = UP_TO(at, TIME_MOST),
	[2] = UP_TO(kind, EVENT_ENDED),
	[3] = UP_TO(actor, ACTOR_OPERATOR),
	[4] = UP_TO(transfer, TRANSFER_RETURN),
	[5] = UP_TO(status, STATUS_MOST),
	[6] = NUMBER(took),
	[7] = TEXT(detail, TEXT_ANY),
};
const struct layout event_layout = LAYOUT(event_fields);
#undef WHOLE

#define WHOLE struct handset_keys
static const struct field keys_fields[] = {
	[1] = TEXT(instance, TEXT_VALUE),
	[2] = TEXT(gr, TEXT_VALUE),
};
static const struct layout keys_layout = LAYOUT(keys_fields);
#undef WHOLE

#define WHOLE struct setup
static const struct field setup_fields[] = {
	[1] = TEXT(routes, TEXT_VALUE),
	[2] = TEXT(sent_by, TEXT_VALUE),
	[3] = NUMBER(lacked_offer),
	[4] = NUMBER(seek_at),
	[5] = PART(held_failure, response_layout),
	[6] = NUMBER(may_place_again),
	[7] = NUMBER(probe_at),
	[8] = NUMBER(is_probed),
	[9] = NUMBER(is_cancelled),
};
static const struct layout setup_layout = LAYOUT(setup_fields);
#undef WHOLE

#define WHOLE struct transfer
static const struct field transfer_fields[] = {
	[1] = UP_TO(state, TRANSFER_CONFIRMING),
	[2] = UP_TO(kind, TRANSFER_RETURN),
	[3] = NUMBER(incoming),
	[4] = NUMBER(started_at),
	[5] = NUMBER(deadline),
	[6] = NUMBER(release_at),
	[7] = NUMBER(informed),
	[8] = NUMBER(cancelled),
	[9] = NUMBER(refused_hash),
	[10] = UP_TO(refused_with, STATUS_MOST),
	[12] = TEXT(accepted, TEXT_VALUE),
	[13] = NUMBER(denied),
	[14] = NUMBER(has_early_answer),
};
static const struct layout transfer_layout = LAYOUT(transfer_fields);
#undef WHOLE

#define WHOLE struct session
static const struct field session_fields[] = {
	[1] = UP_TO(state, SESSION_ENDING),
	[2] = NUMBER(serial),
	[3] = UP_TO(started_utc, TIME_MOST),
	[4] = LIST(legs, leg_count, leg_layout),
	[5] = LIST(incoming, incoming_count, incoming_layout),
	[6] = LIST(outgoing, outgoing_count, outgoing_layout),
	[7] = LIST(events, event_count, event_layout),
	[8] = TEXT(uri, TEXT_VALUE),
	[9] = PART(keys, keys_layout),
	[10] = TEXT(numbers, TEXT_VALUE),
	[11] = TEXT(stn, TEXT_VALUE),
	[12] = TEXT(identity, TEXT_LINES),
	[13] = TEXT(recv_info, TEXT_LINES),
	[14] = TEXT(cell, TEXT_ANY),
	[15] = NUMBER(is_presented),
	[16] = NUMBER(early_phases),
	[17] = NUMBER(takeovers),
	[18] = NUMBER(is_unheard),
	[19] = NUMBER(rewrites_sdp),
	[20] = TEXT(sent_formats, TEXT_ANY),
	[21] = TEXT(psap_formats, TEXT_ANY),
	[22] = PART(held_answer, response_layout),
	[23] = TEXT(bye_headers, TEXT_LINES),
	[24] = NUMBER(wait_until),
	[25] = NUMBER(audit_at),
	[26] = PART(setup, setup_layout),
	[27] = PART(transfer, transfer_layout),
	[28] = TEXT(first_cell, TEXT_ANY),
	[29] = NUMBER(wants_number),
	[30] = NUMBER(is_provisional),
	[31] = NUMBER(restrained_until),
	[32] = TEXT(first_attempt, TEXT_VALUE),
	[33] = NUMBER(first_attempt_ends_at),
	[34] = NUMBER(confirmed_takeovers),
};
const struct layout session_layout = LAYOUT(session_fields);
#undef WHOLE

#define WHOLE struct envelope
static const struct field envelope_fields[] = {
	[2] = BYTES(id),
	[3] = NUMBER(epoch),
	[4] = NUMBER(revision),
	[5] = BYTES(owner_address),
	[6] = BYTES(owner_boot),
	[7] = UP_TO(clock, TIME_MOST),
};
const struct layout envelope_layout = LAYOUT(envelope_fields);
#undef WHOLE
/* clang-format on */
