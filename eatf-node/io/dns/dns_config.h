/* Whom to ask. */
#pragma once

#include "common/address.h"

struct dns_config {
	const struct address *servers; /* each with its port; without any, the system's */
	size_t server_count;
};
