/* P-Charging-Vector (RFC 7315, 4.6; rule A10). Each leg has the icid of the INVITE that made it. */
#pragma once

#include "common/text.h"

/* A parameter of the header's value, such as "icid-value", with its quotes. Empty if there is none. */
struct span charging_param(struct span vector, const char *name);

/* Both write a whole line for a dialog that began with `vector`, or nothing if that has no icid. */
void charging_put_request(struct text *text, struct span vector, struct span host_name);
void charging_put_response(struct text *text, struct span vector, struct span host_name,
                           struct span related_icid);
