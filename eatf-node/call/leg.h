#pragma once

#include "dialog/leg.h"
