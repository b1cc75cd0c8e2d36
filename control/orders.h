/* Carries out clients' commands that need the control core, and gives their shard the verdict. */
#pragma once

#include "control/fleet.h"

struct control;

/* A shard has at most one such order out. */
struct pending_order {
	struct control *control;
	unsigned shard;
	bool obeyed;
	struct errand applied;
	struct shard_call verdict;
};

void orders_obey(struct control *control, const struct order *order);
