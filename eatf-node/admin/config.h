/* What the HTTP interface is told at its start. */
#pragma once

#include "common/address.h"

/* A setting in force, as `--check-config` shows it. */
struct admin_setting {
	const char *name;
	struct span value;
	bool must_agree; /* on all nodes of a cluster */
};

/* The interface keeps a pointer to this. Its owner may change `token` and `settings` later. */
struct admin_config {
	struct address address; /* FAMILY_NONE if it is off */
	struct span token;      /* empty if /v1 needs none */
	uint64_t test_call_age; /* 0 if no test calls are expected */
	const struct admin_setting *settings;
	size_t setting_count;
};
