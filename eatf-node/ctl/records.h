/* Ended calls, from the files of `call-records`. */
#pragma once

#include "ctl/ctl.h"

/* Adds to `found` the records that match the session id and the filters. False after a complaint. */
bool records_search(const struct ctl *ctl, json_t *found);
