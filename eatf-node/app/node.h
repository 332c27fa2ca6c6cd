/* One running node: the layers wired together, and the signals that steer them. */
#pragma once

#include "app/settings.h"

/* Returns the exit code once the node has stopped. `sources` are read again on SIGHUP. */
int node_run(struct settings *settings, const struct settings_sources *sources);
