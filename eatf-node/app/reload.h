/* What SIGHUP does to the settings of a running node. */
#pragma once

#include "app/settings.h"
#include "io/io.h"

/*
 * Reads the sources again, and moves the settings that can change into `running`, which then points into the
 * result. That must be kept until another reload has succeeded. NULL if anything is wrong: that is logged,
 * and nothing changes.
 */
struct settings *reload(struct settings *running, const struct settings_sources *sources, struct io *io);

/* Takes NULL too. */
void reload_free(struct settings *reloaded);
