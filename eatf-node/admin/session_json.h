/* A session as operators see it. Each form has all the fields of the first. */
#pragma once

#include "admin/json.h"
#include "engine/config.h"
#include "session/session.h"

/* One row of a list. */
json_t *session_summary_json(const struct session *session, const struct engine_config *owner);

/* With its legs, their media, and its history. */
json_t *session_detail_json(const struct session *session, const struct engine_config *owner);

/* Of a call that has ended: with every leg that it had, its history, and how it ended. */
json_t *call_record_json(const struct session *session, const struct engine_config *owner);
