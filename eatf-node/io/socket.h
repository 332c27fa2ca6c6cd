#pragma once

#include "sockets/socket.h"
