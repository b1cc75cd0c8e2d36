#include "control/tasks.h"

void tasks_prepare(struct tasks *tasks, unsigned which, const struct directives *directives,
		   struct flushes *flushes)
{
	tasks->which = which;
	if (which & TASK_SETTINGS)
		tasks->settings = directives->settings;
	if (which & TASK_TENANTS) {
		memcpy(&tasks->tenants, directives->tenants,
		       tenant_table_size(directives->tenants));
		tasks->access = access_hold(directives->access);
	}
	if (which & TASK_FLUSH_TENANTS) {
		memcpy(&tasks->flushes, flushes, flushes_size(flushes));
		flushes_reset(flushes, 0);
	}
	if (which & TASK_PLAN)
		memcpy(&tasks->plan, directives->plan, alloc_plan_size(directives->plan));
}

static void take_settings(const struct live_settings *settings, const struct shard_view *shard)
{
	struct service *service = &shard->executor->service;

	service->cache.memory = settings->cache.memory;
	service->cache.policy = settings->cache.policy;
	service->automove = !settings->cache.policy.no_automove;
	service->max_connections = settings->max_connections;
	service->max_per_source = settings->max_per_source;
	service->idle_timeout_ms = settings->idle_timeout_ms;
	service->verbosity = settings->verbosity;
	service->no_flush = settings->no_flush;
	service->no_dump = settings->no_dump;
	alloc_configure(shard->executor->cache->alloc, &service->cache);
	dataplane_set_udp_policy(shard, &settings->udp);
}

void tasks_run(struct tasks *tasks, const struct shard_view *shard)
{
	struct executor *executor = shard->executor;
	struct cache *cache = executor->cache;

	if (tasks->which & TASK_SETTINGS)
		take_settings(&tasks->settings, shard);
	if (tasks->which & TASK_TENANTS) {
		cache_set_tenants(cache, &tasks->tenants);
		dataplane_set_access(shard, tasks->access);
		tasks->access = NULL;
	}
	if (tasks->which & TASK_FLUSH_TENANTS)
		cache_flush_tenants(cache, &tasks->flushes);
	if (tasks->which & TASK_FLUSH) {
		cache_flush(cache, executor->now);
		executor->counters.cmd_flush += !executor->shard;
	}
	if (tasks->which & TASK_PLAN)
		cache_apply(cache, &tasks->plan);
	if (tasks->which & TASK_REPORT)
		alloc_report(cache->alloc, &tasks->report);
	if (tasks->which & TASK_RESET_STATS)
		exec_reset_stats(executor);
	if (tasks->which & TASK_STATS) {
		exec_snapshot(executor, &tasks->facts.stats);
		alloc_summarize(cache->alloc, &tasks->facts.classes);
		tasks->facts.latency = executor->latency;
	}
	if (tasks->which & TASK_HOTKEYS)
		hotkeys_snapshot(&executor->hotkeys, executor->now, &tasks->facts.hotkeys);
	tasks->facts.place = (struct shard_place){shard->cpu, shard->numa_node, shard->nic_queue};
}

void tasks_collect(const struct tasks *tasks, struct shard_facts *facts)
{
	facts->place = tasks->facts.place;
	if (tasks->which & TASK_STATS) {
		facts->stats = tasks->facts.stats;
		facts->classes = tasks->facts.classes;
		facts->latency = tasks->facts.latency;
	}
	if (tasks->which & TASK_HOTKEYS)
		facts->hotkeys = tasks->facts.hotkeys;
}
