#include "control/fleet.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>

#define FOR_EACH_SHARD(shard, fleet)                         \
	for (struct fleet_shard * (shard) = (fleet)->shards; \
	     (shard) < (fleet)->shards + (fleet)->count; (shard)++)

static unsigned number_of(const struct fleet_shard *shard)
{
	return shard - shard->fleet->shards;
}

static void dispatch(struct fleet_shard *shard)
{
	struct fleet *fleet = shard->fleet;

	if (shard->away_since || !shard->tasks)
		return;
	visit_prepare(&shard->visit, shard->tasks, fleet->directives, &shard->flushes);
	shard->tasks = 0;
	shard->ticket_sent = fleet->ticket;
	shard->away_since = loop_now_ms();
	/* One call out of DATAPLANE_MAX_CALLS always has room. */
	dataplane_call(fleet->dataplane, number_of(shard), &shard->call);
}

static void run_visit(struct shard_call *call, const struct shard_view *view)
{
	visit_run(&OWNER_OF(call, struct fleet_shard, call)->visit, view);
}

/* Comes before the visit's facts replace the last. */
static void keep_records(struct fleet_shard *shard)
{
	const struct visit *visit = &shard->visit;
	struct fleet *fleet = shard->fleet;

	if (visit->tasks & VISIT_STATS)
		history_add_stats(fleet->history, &shard->facts.stats, &visit->facts.stats);
	if (!(visit->tasks & VISIT_REPORT))
		return;
	history_add_report(fleet->history, fleet->directives->tenants, &visit->report,
			   !shard->outdated);
	shard->outdated = false;
	if (visit->tasks & VISIT_STATS) {
		shard->usage = usage_of_shard(&visit->facts.classes, &visit->report);
		shard->usage.in_transit = visit->facts.stats.net.borrowed_bytes;
	}
}

static void end_visit(struct shard_call *call)
{
	struct fleet_shard *shard = OWNER_OF(call, struct fleet_shard, call);
	struct fleet *fleet = shard->fleet;

	if (shard->stalled)
		log_write(fleet->log, LOG_NOTICE, "shard %u is back after %" PRIu64 " ms",
			  number_of(shard), loop_now_ms() - shard->away_since);
	keep_records(shard);
	visit_collect(&shard->visit, &shard->facts);
	if (shard->visit.tasks & VISIT_REPORT)
		fleet->absorb(fleet, number_of(shard), &shard->visit.report);
	shard->stalled = false;
	shard->away_since = 0;
	shard->ticket_done = shard->ticket_sent;
	dispatch(shard);
	loop_set_timer(fleet->loop, &fleet->timer, 0);
}

/* Marks the shards that have been away too long, and sets the timer for the next that may be. */
static void watch_for_stalls(struct fleet *fleet)
{
	uint64_t now = loop_now_ms(), next = UINT64_MAX;

	FOR_EACH_SHARD (shard, fleet) {
		uint64_t deadline = shard->away_since + FLEET_PATIENCE_MS;

		if (!shard->away_since || shard->stalled)
			continue;
		if (now < deadline) {
			next = MIN(next, deadline);
			continue;
		}
		shard->stalled = true;
		log_write(
			fleet->log, LOG_WARNING,
			"shard %u has stalled, and other requests wait behind its own; see what else runs "
			"on CPU %d",
			number_of(shard), shard->facts.place.cpu);
	}
	if (next != UINT64_MAX)
		loop_set_timer(fleet->loop, &fleet->timer, next - now);
}

static bool is_over(const struct fleet *fleet, const struct errand *errand)
{
	FOR_EACH_SHARD (shard, fleet)
		if (shard->ticket_done < errand->ticket && !shard->stalled)
			return false;
	return true;
}

/* Finishes one errand a turn: a crowd of queries then cannot hold up the planner's. */
static void settle(struct timer *timer)
{
	struct fleet *fleet = OWNER_OF(timer, struct fleet, timer);
	struct errand *errand = TAILQ_FIRST(&fleet->errands);

	watch_for_stalls(fleet);
	while (errand && !is_over(fleet, errand))
		errand = TAILQ_NEXT(errand, link);
	if (!errand)
		return;
	fleet_forget(fleet, errand);
	loop_set_timer(fleet->loop, timer, 0);
	errand->finish(errand);
}

bool fleet_open(struct fleet *fleet, unsigned shards, struct error *error)
{
	fleet->shards = calloc(shards, sizeof(*fleet->shards));
	fleet->history = history_create();
	if (!fleet->shards || !fleet->history)
		return error_set(error, "out of memory");
	fleet->count = shards;
	fleet->timer.expire = settle;
	TAILQ_INIT(&fleet->errands);
	FOR_EACH_SHARD (shard, fleet) {
		shard->fleet = fleet;
		shard->call = (struct shard_call){run_visit, end_visit};
	}
	return true;
}

void fleet_close(struct fleet *fleet)
{
	loop_cancel_timer(&fleet->timer);
	free(fleet->shards);
	free(fleet->history);
}

void fleet_send(struct fleet *fleet, unsigned tasks, struct errand *errand)
{
	fleet->ticket++;
	if (errand) {
		errand->ticket = fleet->ticket;
		if (errand->urgent)
			TAILQ_INSERT_HEAD(&fleet->errands, errand, link);
		else
			TAILQ_INSERT_TAIL(&fleet->errands, errand, link);
	}
	FOR_EACH_SHARD (shard, fleet) {
		shard->tasks |= tasks;
		dispatch(shard);
	}
	loop_set_timer(fleet->loop, &fleet->timer, 0);
}

/* A shard that stalls while a thousand tenants come and go loses all, so that none is stale. */
void fleet_flush_tenant(struct fleet *fleet, unsigned slot)
{
	FOR_EACH_SHARD (shard, fleet)
		if (!flushes_add_tenant(&shard->flushes, fleet->directives->tenants, slot, 1))
			flushes_reset(&shard->flushes, 1);
	fleet_send(fleet, VISIT_FLUSH_TENANTS, NULL);
}

void fleet_forget(struct fleet *fleet, struct errand *errand)
{
	if (errand->ticket)
		TAILQ_REMOVE(&fleet->errands, errand, link);
	errand->ticket = 0;
}

void fleet_restart_history(struct fleet *fleet)
{
	history_restart(fleet->history);
	FOR_EACH_SHARD (shard, fleet)
		shard->outdated = true;
}

struct memory_usage fleet_usage(const struct fleet *fleet)
{
	uint64_t memory = fleet->directives->settings.cache.memory;
	struct memory_usage sum = {0};

	FOR_EACH_SHARD (shard, fleet)
		usage_add(&sum, &shard->usage);
	sum.unused_pages = memory - MIN(usage_total(&sum), memory);
	return sum;
}

unsigned fleet_stalled(const struct fleet *fleet)
{
	unsigned count = 0;

	FOR_EACH_SHARD (shard, fleet)
		count += shard->stalled;
	return count;
}

void fleet_sum_stats(const struct fleet *fleet, struct stats_snapshot *sum)
{
	*sum = (struct stats_snapshot){0};
	FOR_EACH_SHARD (shard, fleet)
		stats_add(sum, &shard->facts.stats);
}

void fleet_sum_classes(const struct fleet *fleet, struct cache_summary *sum)
{
	*sum = fleet->shards[0].facts.classes;
	for (unsigned i = 1; i < fleet->count; i++)
		cache_summary_add(sum, &fleet->shards[i].facts.classes);
}
