/* What flags, variables and the file say, before any value is read. */
#pragma once

#include "app/setting_table.h"

struct given_item {
	struct given_item *next;
	struct span text, origin;
};

/* What the strongest source that names a setting gives it: no item if that leaves it empty. */
struct given {
	enum setting_source {
		SOURCE_NONE,
		SOURCE_FILE,
		SOURCE_VARIABLE,
		SOURCE_FLAG
	} source;
	struct span origin, section;
	struct given_item *first, *last;
	size_t count;
};

/* Fills `given` by row of the table, with the fallback where no source speaks, and sets the command. */
void settings_gather(struct settings *settings, const struct settings_sources *sources, struct given *given);

/* Reads the one line of a file into the settings' arena. Gives NULL, or why it could not. */
const char *settings_read_secret(struct settings *settings, const char *path, struct span *secret);
