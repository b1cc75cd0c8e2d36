#include "control/steering.h"

#include <inttypes.h>
#include <time.h>

#include "control/access/table.h"
#include "control/config/convert.h"

enum {
	MOVES_LOGGED = 8 /* of one plan */
};

static void absorb(struct fleet *fleet, unsigned shard, const struct alloc_report *report)
{
	struct steering *steering = OWNER_OF(fleet, struct steering, fleet);

	planner_absorb(steering->planner, shard, report);
	steering->unplanned = true;
}

static void log_moves(struct steering *steering)
{
	struct planner_move moves[MOVES_LOGGED];
	unsigned count = planner_moves(steering->planner, moves, MOVES_LOGGED);

	for (const struct planner_move *move = moves; move < moves + count; move++)
		if (move->time_ms > steering->moves_logged_ms)
			log_write(steering->fleet.log, LOG_INFO,
				  "moving %" PRIu64 " KiB from %s to %s: %s", move->bytes >> 10,
				  move->from, move->to, move->reason);
	if (count)
		steering->moves_logged_ms = moves[count - 1].time_ms;
}

static uint64_t cpu_time_ns(void)
{
	struct timespec used;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
	return used.tv_sec * 1000000000ULL + used.tv_nsec;
}

void steering_catch_up(struct steering *steering)
{
	if (!steering->unplanned)
		return;

	uint64_t before = cpu_time_ns();

	steering->directives.plan = planner_plan(steering->planner, loop_now_ms());
	steering->plan_cost_ns = cpu_time_ns() - before;
	steering->planned_at_ns = loop_now_ns();
	steering->unplanned = false;
	steering->plans++;
	fleet_send(&steering->fleet, TASK_PLAN, NULL);
	if (steering->fleet.log->verbosity)
		log_moves(steering);
}

static void end_round(struct broadcast *broadcast)
{
	steering_catch_up(OWNER_OF(broadcast, struct steering, round));
}

void steering_start_round(struct steering *steering, enum steering_pace pace)
{
	if (!steering->round.ticket &&
	    loop_now_ns() - steering->planned_at_ns >= pace * steering->plan_cost_ns)
		fleet_send(&steering->fleet, TASK_REPORT, &steering->round);
}

void steering_configure(struct steering *steering, const struct settings *settings,
			struct steering_change change)
{
	struct planner_config config = settings_planner_config(settings);
	struct directives *directives = &steering->directives;

	planner_configure(steering->planner, &config);
	directives->settings = (struct live_settings){
		.cache = config.cache,
		.udp = settings_udp_policy(settings),
		.max_connections = settings->max_connections,
		.max_per_source = settings->max_per_source,
		.idle_timeout_ms = settings->idle_timeout,
		.verbosity = settings->verbosity,
		.no_flush = settings->no_flush,
		.no_dump = settings->no_dump,
	};
	if (change.tenants)
		directives->tenants = planner_set_tenants(steering->planner, &settings->tenants);
	if (change.access)
		table_bind(change.access, settings, steering->planner);
	if (change.users) {
		access_release(directives->access);
		directives->access = change.access;
	}
	/* A round that is under way keeps its place, or a stream of changes would starve it. */
	fleet_send(&steering->fleet,
		   TASK_SETTINGS | (change.users ? TASK_TENANTS : 0) |
			   (change.flushes ? TASK_FLUSH_TENANTS : 0) | TASK_REPORT,
		   steering->round.ticket ? NULL : &steering->round);
}

struct planner_tenant steering_tenant(const struct steering *steering,
				      const struct tenant_spec *spec)
{
	struct planner_tenant state;

	planner_tenant(steering->planner, planner_tenant_slot(steering->planner, spec->name),
		       &state);
	return state;
}

bool steering_open(struct steering *steering, const struct settings *settings, struct error *error)
{
	struct planner_config config = settings_planner_config(settings);

	steering->round = (struct broadcast){.finish = end_round, .urgent = true};
	steering->fleet.directives = &steering->directives;
	steering->fleet.absorb = absorb;
	steering->planner = planner_create(&config);
	return steering->planner ? fleet_open(&steering->fleet, settings->threads, error)
				 : error_set(error, "out of memory");
}

void steering_close(struct steering *steering)
{
	fleet_close(&steering->fleet);
	access_release(steering->directives.access);
	if (steering->planner)
		planner_destroy(steering->planner);
}
