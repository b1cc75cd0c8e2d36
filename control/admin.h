/* Carries out clients' commands that need the control core, and replies to their shard. */
#pragma once

#include "control/fleet.h"

struct control;

/* A shard has at most one such message out. */
struct admin_change {
	struct control *control;
	unsigned shard;
	bool accepted;
	struct broadcast applied;
	struct shard_message reply;
};

void admin_apply(struct control *control, const struct control_message *message);
