#include "app/belay-sim/node.h"

#include <stdlib.h>
#include <sys/param.h>

#include "control/config/convert.h"
#include "dataplane/cache/cache.h"

enum {
	ROUND_MS = 1000,
	TICK_US = 1000000 / CACHE_TICKS_PER_SECOND,

	/* A daemon that is not saturated does upkeep between bursts, and more as time passes. */
	SLICES_A_BURST = 4,
	SLICES_A_TICK = 16,

	/* A sparse trace would otherwise spend its time on planning for a few requests. */
	MIN_BURSTS_A_ROUND = 32,
};

bool node_open(struct node *node, const struct settings *settings, struct error *error)
{
	struct planner_config config = settings_planner_config(settings);

	config.cache.secret = NODE_SECRET;
	node->planner = planner_create(&config);
	node->report = calloc(1, sizeof(*node->report));
	if (!node->planner || !node->report)
		return error_set(error, "out of memory");
	node->round_every_ms =
		config.latency_objective ? MIN(config.latency_interval_ms, ROUND_MS) : ROUND_MS;

	const struct tenant_table *tenants = planner_set_tenants(node->planner, &settings->tenants);

	for (; node->shards < config.cache.shards; node->shards++) {
		node->caches[node->shards] = cache_create(&config.cache, node->shards, -1, error);
		if (!node->caches[node->shards])
			return false;
		cache_set_tenants(node->caches[node->shards], tenants);
	}
	node_set_time(node, 0);
	node_plan(node);
	return true;
}

void node_close(struct node *node)
{
	while (node->shards)
		cache_destroy(node->caches[--node->shards]);
	if (node->planner)
		planner_destroy(node->planner);
	free(node->report);
	*node = (struct node){0};
}

static void keep_up(struct cache *cache, unsigned slices)
{
	for (bool more = true; more && slices; slices--) {
		more = alloc_upkeep(cache->alloc);

		struct region_resize *resize = alloc_resize_take(cache->alloc);

		if (resize) {
			region_run_resize(resize);
			alloc_resize_return(cache->alloc);
		}
	}
}

void node_set_time(struct node *node, uint64_t time_us)
{
	uint32_t tick = MIN(time_us / TICK_US + 1, INT32_MAX);

	node->now_ms = time_us / 1000;
	if (tick == node->tick)
		return;
	node->tick = tick;
	for (unsigned i = 0; i < node->shards; i++) {
		cache_set_time(node->caches[i], tick);
		keep_up(node->caches[i], SLICES_A_TICK);
	}
}

void node_begin_burst(struct node *node, struct cache_key *keys, unsigned count)
{
	for (unsigned shard = 0; shard < node->shards; shard++) {
		struct cache_key *own[NODE_BURST];
		unsigned owned = 0;

		for (unsigned i = 0; i < count; i++)
			if (cache_shard_of(keys[i].digest, node->shards) == shard)
				own[owned++] = &keys[i];
		if (owned)
			alloc_prepare(node->caches[shard]->alloc, own, owned);
		for (unsigned i = 0; i < owned; i++)
			alloc_prefetch(node->caches[shard]->alloc, own[i]);
	}
}

void node_end_burst(struct node *node)
{
	bool due = ++node->bursts_since_round >= MIN_BURSTS_A_ROUND &&
		   node->now_ms >= node->last_round_ms + node->round_every_ms;

	for (unsigned i = 0; i < node->shards; i++) {
		keep_up(node->caches[i], SLICES_A_BURST);
		due |= alloc_report_due(node->caches[i]->alloc);
	}
	if (due)
		node_plan(node);
}

void node_plan(struct node *node)
{
	for (unsigned i = 0; i < node->shards; i++) {
		alloc_report(node->caches[i]->alloc, node->report);
		planner_absorb(node->planner, i, node->report);
	}

	const struct alloc_plan *plan = planner_plan(node->planner, node->now_ms);

	for (unsigned i = 0; i < node->shards; i++)
		cache_apply(node->caches[i], plan);
	node->last_round_ms = node->now_ms;
	node->bursts_since_round = 0;
}

void node_summarize(const struct node *node, struct cache_summary *summary)
{
	alloc_summarize(node->caches[0]->alloc, summary);
	for (unsigned i = 1; i < node->shards; i++) {
		struct cache_summary part;

		alloc_summarize(node->caches[i]->alloc, &part);
		cache_summary_add(summary, &part);
	}
}
