/* The command line of eatfctl. */
#pragma once

#include "ctl/ctl.h"

/* Fills `ctl`, and gives what to run. NULL after a complaint. */
command_runner *options_read(struct ctl *ctl, int argc, char **argv);
