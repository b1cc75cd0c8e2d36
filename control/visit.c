#include "control/visit.h"

void visit_prepare(struct visit *visit, unsigned tasks, const struct directives *directives,
		   struct flushes *flushes)
{
	visit->tasks = tasks;
	if (tasks & VISIT_SETTINGS)
		visit->settings = directives->settings;
	if (tasks & VISIT_TENANTS)
		memcpy(&visit->tenants, directives->tenants,
		       tenant_table_size(directives->tenants));
	if (tasks & VISIT_FLUSH_TENANTS) {
		memcpy(&visit->flushes, flushes, flushes_size(flushes));
		flushes_reset(flushes, 0);
	}
	if (tasks & VISIT_PLAN)
		memcpy(&visit->plan, directives->plan, alloc_plan_size(directives->plan));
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

void visit_run(struct visit *visit, const struct shard_view *shard)
{
	struct executor *executor = shard->executor;
	struct cache *cache = executor->cache;

	if (visit->tasks & VISIT_SETTINGS)
		take_settings(&visit->settings, shard);
	if (visit->tasks & VISIT_TENANTS)
		cache_set_tenants(cache, &visit->tenants);
	if (visit->tasks & VISIT_FLUSH_TENANTS)
		cache_flush_tenants(cache, &visit->flushes);
	if (visit->tasks & VISIT_FLUSH) {
		cache_flush(cache, executor->now);
		executor->counters.cmd_flush += !executor->shard;
	}
	if (visit->tasks & VISIT_PLAN)
		cache_apply(cache, &visit->plan);
	if (visit->tasks & VISIT_REPORT)
		alloc_report(cache->alloc, &visit->report);
	if (visit->tasks & VISIT_RESET_STATS)
		exec_reset_stats(executor);
	if (visit->tasks & VISIT_STATS) {
		exec_snapshot(executor, &visit->facts.stats);
		alloc_summarize(cache->alloc, &visit->facts.classes);
		visit->facts.latency = executor->latency;
	}
	if (visit->tasks & VISIT_HOTKEYS)
		hotkeys_snapshot(&executor->hotkeys, executor->now, &visit->facts.hotkeys);
	visit->facts.place = (struct shard_place){shard->cpu, shard->numa_node, shard->nic_queue};
}

void visit_collect(const struct visit *visit, struct shard_facts *facts)
{
	facts->place = visit->facts.place;
	if (visit->tasks & VISIT_STATS) {
		facts->stats = visit->facts.stats;
		facts->classes = visit->facts.classes;
		facts->latency = visit->facts.latency;
	}
	if (visit->tasks & VISIT_HOTKEYS)
		facts->hotkeys = visit->facts.hotkeys;
}
