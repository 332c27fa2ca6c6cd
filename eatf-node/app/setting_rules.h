/* What settings ask of each other, and the defaults that follow from other settings. */
#pragma once

#include "app/settings.h"

/* Each value is well formed by now. Also reads the files that hold secrets. */
void settings_complete(struct settings *settings);
