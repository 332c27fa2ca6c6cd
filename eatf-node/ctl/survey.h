/* The findings about a whole cluster: each node's own, and those that only a comparison of nodes gives. */
#pragma once

#include "ctl/ctl.h"

struct survey {
	json_t *findings; /* as admin/findings.h makes them */
	size_t nodes, nodes_serving;
	long long sessions;
};

/* Complains unless the outcome is good. If it is, the caller owns `findings`. */
enum outcome survey_cluster(struct ctl *ctl, struct survey *survey);
