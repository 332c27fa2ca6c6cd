/* The engine's settings, for those who fill them in. */
#pragma once

#include "runtime/config.h"
