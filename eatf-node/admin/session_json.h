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

/* NULL if the call's history has none. */
const struct session_event *last_event(const struct session *session, enum event_kind kind);
uint64_t event_utc(const struct session *session, const struct session_event *event);

/* Whether `eatfctl test-call` placed it. */
bool session_is_test(const struct session *session);

/* Its 14 digits, or nothing. */
struct span imei_of(const struct handset_keys *keys);

/* A list of the words in a text. */
json_t *words_json(struct span words);
