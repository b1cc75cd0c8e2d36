/* Carries reports from the shards to the planner, and plans and settings back. */
#pragma once

#include "control/config/settings.h"
#include "control/fleet.h"
#include "control/plan/planner.h"

/* How many times as long as its last plan took the planner rests before the next. */
enum steering_pace {
	PACE_SERVING = 25,
	PACE_IDLE = 250,
};

struct steering {
	struct fleet fleet;
	struct planner *planner;
	struct directives directives;
	struct broadcast round;
	bool unplanned; /* reports have come in since the last plan */
	uint64_t plans;
	uint64_t planned_at_ns;
	uint64_t plan_cost_ns;
	uint64_t moves_logged_ms;
};

/* The caller zeroes it, and fills the fleet's loop, log and dataplane. */
bool steering_open(struct steering *steering, const struct settings *settings, struct error *error);
void steering_close(struct steering *steering);

/* What goes beyond the live options. */
struct steering_change {
	bool tenants;
	bool flushes;	       /* that were planned to go with them */
	bool users;	       /* always with the tenants */
	struct access *access; /* their new table, if they need one. It is taken over */
};

/* Tells the planner and the shards. */
void steering_configure(struct steering *steering, const struct settings *settings,
			struct steering_change change);

/*
 * Collects reports and then plans, unless that is under way or the planner is resting. Only with
 * hundreds of tenants does a plan take long enough for that; credits then add up until the next.
 */
void steering_start_round(struct steering *steering, enum steering_pace pace);

/* Plans now if there are new reports, so that the planner's queries reflect them. */
void steering_catch_up(struct steering *steering);

/* A present tenant's state, as of the last plan. */
struct planner_tenant steering_tenant(const struct steering *steering,
				      const struct tenant_spec *spec);
