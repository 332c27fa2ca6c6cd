#pragma once

#include "redis/store_protocol.h"
