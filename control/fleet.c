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
	tasks_prepare(&shard->sent, shard->tasks, fleet->directives, &shard->flushes);
	shard->tasks = 0;
	shard->ticket_sent = fleet->ticket;
	shard->away_since = loop_now_ms();
	dataplane_send(fleet->dataplane, number_of(shard), &shard->message);
}

static void run_tasks(struct shard_message *message, const struct shard_view *view)
{
	tasks_run(&OWNER_OF(message, struct fleet_shard, message)->sent, view);
}

/* Comes before the reply's facts replace the last. */
static void keep_records(struct fleet_shard *shard)
{
	const struct tasks *tasks = &shard->sent;
	struct fleet *fleet = shard->fleet;

	if (tasks->which & TASK_STATS)
		history_add_stats(fleet->history, &shard->facts.stats, &tasks->facts.stats);
	if (!(tasks->which & TASK_REPORT))
		return;
	history_add_report(fleet->history, fleet->directives->tenants, &tasks->report,
			   !shard->outdated);
	shard->outdated = false;
	if (tasks->which & TASK_STATS) {
		shard->usage = usage_of_shard(&tasks->facts.classes, &tasks->report);
		shard->usage.in_transit = tasks->facts.stats.net.borrowed_bytes;
	}
}

static void take_reply(struct shard_message *message)
{
	struct fleet_shard *shard = OWNER_OF(message, struct fleet_shard, message);
	struct fleet *fleet = shard->fleet;

	if (shard->stalled)
		log_write(fleet->log, LOG_NOTICE, "shard %u is back after %" PRIu64 " ms",
			  number_of(shard), loop_now_ms() - shard->away_since);
	keep_records(shard);
	tasks_collect(&shard->sent, &shard->facts);
	if (shard->sent.which & TASK_REPORT)
		fleet->absorb(fleet, number_of(shard), &shard->sent.report);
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

static bool is_over(const struct fleet *fleet, const struct broadcast *broadcast)
{
	FOR_EACH_SHARD (shard, fleet)
		if (shard->ticket_done < broadcast->ticket && !shard->stalled)
			return false;
	return true;
}

/* Finishes one broadcast a turn: a crowd of queries then cannot hold up the planner's. */
static void settle(struct timer *timer)
{
	struct fleet *fleet = OWNER_OF(timer, struct fleet, timer);
	struct broadcast *broadcast = TAILQ_FIRST(&fleet->broadcasts);

	watch_for_stalls(fleet);
	while (broadcast && !is_over(fleet, broadcast))
		broadcast = TAILQ_NEXT(broadcast, link);
	if (!broadcast)
		return;
	fleet_forget(fleet, broadcast);
	loop_set_timer(fleet->loop, timer, 0);
	broadcast->finish(broadcast);
}

bool fleet_open(struct fleet *fleet, unsigned shards, struct error *error)
{
	fleet->shards = calloc(shards, sizeof(*fleet->shards));
	fleet->history = history_create();
	if (!fleet->shards || !fleet->history)
		return error_set(error, "out of memory");
	fleet->count = shards;
	fleet->timer.expire = settle;
	TAILQ_INIT(&fleet->broadcasts);
	FOR_EACH_SHARD (shard, fleet) {
		shard->fleet = fleet;
		shard->message = (struct shard_message){.run = run_tasks, .on_reply = take_reply};
	}
	return true;
}

void fleet_close(struct fleet *fleet)
{
	loop_cancel_timer(&fleet->timer);
	for (unsigned i = 0; i < fleet->count; i++)
		access_release(fleet->shards[i].sent.access);
	free(fleet->shards);
	free(fleet->history);
}

void fleet_send(struct fleet *fleet, unsigned tasks, struct broadcast *broadcast)
{
	fleet->ticket++;
	if (broadcast) {
		broadcast->ticket = fleet->ticket;
		if (broadcast->urgent)
			TAILQ_INSERT_HEAD(&fleet->broadcasts, broadcast, link);
		else
			TAILQ_INSERT_TAIL(&fleet->broadcasts, broadcast, link);
	}
	FOR_EACH_SHARD (shard, fleet) {
		shard->tasks |= tasks;
		dispatch(shard);
	}
	loop_set_timer(fleet->loop, &fleet->timer, 0);
}

/* A shard that stalls while a thousand tenants come and go loses all, so that none is stale. */
void fleet_plan_flush(struct fleet *fleet, unsigned slot)
{
	FOR_EACH_SHARD (shard, fleet)
		if (!flushes_add_tenant(&shard->flushes, fleet->directives->tenants, slot, 1))
			flushes_reset(&shard->flushes, 1);
}

void fleet_flush_tenant(struct fleet *fleet, unsigned slot)
{
	fleet_plan_flush(fleet, slot);
	fleet_send(fleet, TASK_FLUSH_TENANTS, NULL);
}

void fleet_forget(struct fleet *fleet, struct broadcast *broadcast)
{
	if (broadcast->ticket)
		TAILQ_REMOVE(&fleet->broadcasts, broadcast, link);
	broadcast->ticket = 0;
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
