/* The SIP text that the models share. All of it lasts as long as the run. */
#pragma once

#include "sip/message.h"
#include "world.h"

/* NULL unless it is a flawless message. */
const struct sip_message *wire_parse(struct span bytes);

/* `tag` goes in a To that has none, `headers` are whole lines, and `sdp` may be empty. */
struct span wire_response(const struct sip_message *request, int status, struct span tag, struct span headers,
                          struct span sdp);
void wire_put_body(struct text *text, struct span sdp);

size_t wire_via_count(const struct sip_message *message);
/* The branch of the last Via: that of the request's author. */
struct span wire_first_branch(const struct sip_message *message);

static inline bool wire_is_initial(const struct sip_message *request)
{
	return request->method == SIP_INVITE && !request->to.tag.size;
}

static inline bool is_success(int status)
{
	return status >= 200 && status < 300;
}
