#include "ctl/records.h"

#include <stdlib.h>

#include "ctl/output.h"
#include "history/terms.h"

static bool has_number(const json_t *record, const char *wanted)
{
	const json_t *numbers = json_object_get(record, "numbers"), *number;

	EACH_ITEM(numbers, number) {
		if (numbers_have(span_of(json_string_value(number)), span_of(wanted)))
			return true;
	}
	return numbers_have(span_of(string_in(record, "stn")), span_of(wanted));
}

static bool has_leg(const json_t *record, const char *call_id)
{
	const json_t *legs = json_object_get(record, "legs"), *leg;

	EACH_ITEM(legs, leg) {
		if (string_is(leg, "call_id", call_id))
			return true;
	}
	return false;
}

static bool matches(const struct ctl *ctl, const json_t *record)
{
	const char *const *filters = ctl->filters;

	return (!ctl->session || string_is(record, "id", ctl->session)) &&
	       (!filters[FILTER_IMEI] || string_is(record, "imei", filters[FILTER_IMEI])) &&
	       (!filters[FILTER_NUMBER] || has_number(record, filters[FILTER_NUMBER])) &&
	       (!filters[FILTER_CALL_ID] || has_leg(record, filters[FILTER_CALL_ID])) &&
	       (!filters[FILTER_CHARGING_ID] ||
	        string_is(record, "charging_id", filters[FILTER_CHARGING_ID]));
}

/* Release 0.1.0 wrote a record straight after one that a full disk had cut short. */
static json_t *record_in(struct span line)
{
	json_t *record = json_loadb(line.at, line.size, 0, NULL);

	while (!record && line.size) {
		line = span_skip(line, 1);
		line = span_skip(line, span_find(line, SPAN("{\"id\":")));
		record = json_loadb(line.at, line.size, 0, NULL);
	}
	return record;
}

static bool search_file(const struct ctl *ctl, const char *path, FILE *file, json_t *found)
{
	char *line = NULL;
	size_t room = 0, readable = 0, unreadable = 0;

	for (ssize_t size; (size = getline(&line, &room, file)) > 0;) {
		json_t *record = record_in((struct span){ line, (size_t)size });

		if (*string_in(record, "id")) {
			readable++;
			if (matches(ctl, record))
				json_array_append(found, record);
		} else {
			unreadable += span_trim((struct span){ line, (size_t)size }).size > 0;
		}
		json_decref(record);
	}
	free(line);
	if (ferror(file))
		complain("cannot read %s: %m", path);
	else if (unreadable && !readable)
		complain("%s has no call record; pipe a compressed file through zcat, with --records -",
		         path);
	else if (unreadable)
		complain("%s: lines left out, as they are no call records: %zu", path, unreadable);
	return !ferror(file) && (readable || !unreadable);
}

bool records_search(const struct ctl *ctl, json_t *found)
{
	for (size_t i = 0; i < ctl->record_file_count; i++) {
		const char *path = ctl->record_files[i];
		FILE *file = strcmp(path, "-") ? fopen(path, "re") : stdin;

		if (!file) {
			complain("cannot read %s: %m", path);
			return false;
		}

		bool is_read = search_file(ctl, path, file, found);

		if (file != stdin)
			fclose(file);
		if (!is_read)
			return false;
	}
	return true;
}
