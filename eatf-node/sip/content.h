/* What a message carries from one leg to another: headers and a body, which may be multipart (RFC 5621). */
#pragma once

#include "sip/message.h"

enum {
	SIP_MULTIPART_DEPTH_MOST = 4
};

struct sip_content {
	struct span headers; /* whole lines, without Content-Type and Content-Length */
	struct span type;    /* the value of Content-Type */
	struct span body;
};

/* The message's body, with its headers of the given kinds. */
struct sip_content sip_content_of(struct arena *arena, const struct sip_message *message,
                                  sip_header_set kinds);

/*
 * The session description: the body itself, or its first such part that is not an early session. May be
 * empty.
 */
struct span sip_content_sdp(const struct sip_content *content);
struct span sip_sdp(const struct sip_message *message);

/* Replaces or adds the description, or removes it if `sdp` is empty. Other parts stay byte for byte. */
void sip_content_set_sdp(struct arena *arena, struct sip_content *content, struct span sdp);

/*
 * Drops all parts but the description and PIDF-LO. A description that is left alone becomes the whole body.
 */
void sip_content_keep_sdp_and_location(struct arena *arena, struct sip_content *content);

/* Drops ISUP and QSIG, as the whole body or as parts. */
void sip_content_drop_signalling(struct arena *arena, struct sip_content *content);

/* Drops the body, with the headers that describe it. */
void sip_content_drop_body(struct arena *arena, struct sip_content *content);
