/* Which node eatfctl asks, and with which token. */
#pragma once

#include "ctl/ctl.h"

/* Fills in `admin` from the node's own settings where no option gave it. False after a complaint. */
bool target_find(struct ctl *ctl, const char **token);
