#include "control/plan/planner.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "control/plan/state.h"

struct planner *planner_create(const struct planner_config *config)
{
	struct planner *planner = calloc(1, sizeof(*planner));

	if (!planner)
		return NULL;
	planner->config = *config;
	planner->tenant_count = 1;
	planner->tenants[0] = (struct tenant_state){.name = "default", .weight = 1};
	planner->shards = calloc(config->cache.shards, sizeof(*planner->shards));
	planner->robinhood = robinhood_create(ALLOC_MAX_TENANTS);
	axis_init(&planner->axis, config->cache.memory);
	if (planner->shards && planner->robinhood)
		return planner;
	planner_destroy(planner);
	return NULL;
}

void planner_destroy(struct planner *planner)
{
	if (!planner)
		return;
	ledger_forget(planner, PLANNER_ALL);
	if (planner->robinhood)
		robinhood_destroy(planner->robinhood);
	auction_free(&planner->auction);
	free(planner->shards);
	free(planner);
}

/* Credits are kept, unless there will be no more. The rules start afresh. */
static void change_policy(struct planner *planner)
{
	if (planner->config.cache.policy.allocator == ALLOCATOR_STATIC)
		ledger_forget(planner, PLANNER_ALL);
	for (unsigned i = 0; i < planner->active_count; i++) {
		struct share_state *share = planner->active[i];

		memset(share->profile.partitions, 0, sizeof(share->profile.partitions));
		share->profile.lru = share->partitioned = false;
		share->climber = (struct climber){.target = holding_size(&share->holding)};
	}
}

void planner_configure(struct planner *planner, const struct planner_config *config)
{
	struct cache_config old = planner->config.cache;
	int first_octave = planner->axis.first_octave;
	double growth = (double)config->cache.memory - (double)old.memory;
	struct move_end cache = {.tenant = PLANNER_ALL, .text = "the cache"};
	struct move_end system = {.tenant = PLANNER_ALL, .text = "the system"};

	planner->config = *config;
	axis_init(&planner->axis, config->cache.memory);
	for (unsigned i = 0; i < planner->active_count; i++)
		curve_rescale(&planner->active[i]->profile.credits,
			      planner->axis.first_octave - first_octave);
	if (old.policy.allocator != config->cache.policy.allocator ||
	    old.policy.eviction != config->cache.policy.eviction ||
	    old.policy.allocator == ALLOCATOR_STATIC)
		change_policy(planner);
	if (growth != 0)
		moves_add(planner, growth > 0 ? system : cache, growth > 0 ? cache : system,
			  fabs(growth), "the memory limit was changed");
}

/* Turns charged bytes into bytes of the share's chunks. */
static double in_chunks(const struct planner *planner, const struct share_state *share, double size)
{
	double chunk = share->holding.items
			       ? (double)share->holding.bytes / (double)share->holding.items
			       : planner->chunk_size[share->class_id];

	return size / ledger_item_charge(planner, share) * chunk;
}

static void write_target(struct planner *planner, const struct share_state *share)
{
	const struct tenant_state *tenant = &planner->tenants[share->tenant];
	struct share_plan *plan = &planner->plan.shares[share->number];
	double held = holding_size(&share->holding);

	plan->target = (uint64_t)ceil(in_chunks(planner, share, share->target));

	/* Only a tenant that is evicting anyway trades its reserve among its own classes. */
	plan->yields = share->target < held * 0.999 && tenant->evictions.fast >= 1 &&
		       tenant->target >= holding_charge(&tenant->holding) * 0.999;
}

const struct alloc_plan *planner_plan(struct planner *planner, uint64_t now_ms)
{
	struct alloc_plan *plan = &planner->plan;

	planner->now_ms = now_ms;
	plan->version = planner->table.version;
	plan->share_count = alloc_share_of(planner->tenant_count, 0, planner->band_shift);
	memset(plan->shares, 0, plan->share_count * sizeof(*plan->shares));
	ledger_sum(planner);
	if (plan->has_targets)
		moves_add_transfers(planner);
	bounds_update(planner);
	plan->has_targets = allocators_run(planner) && planner->active_count;
	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		planner->tenants[slot].target = planner->tenants[slot].holding.exempt;
	for (unsigned i = 0; i < planner->active_count; i++)
		planner->tenants[planner->active[i]->tenant].target += planner->active[i]->target;
	for (unsigned i = 0; i < planner->active_count && plan->has_targets; i++)
		write_target(planner, planner->active[i]);
	ledger_fade(planner);
	return plan;
}

void planner_report_latency(struct planner *planner, unsigned slot, uint64_t microseconds,
			    bool blocked, uint64_t now_ms)
{
	robinhood_report(planner->robinhood, slot, microseconds, blocked, now_ms);
}

bool planner_follows_latency(const struct planner *planner)
{
	return planner->follows_latency;
}

uint64_t planner_class_target_pages(const struct planner *planner, unsigned class_id)
{
	unsigned band = (class_id - 1) >> planner->band_shift << planner->band_shift;
	double bytes = 0;
	double in_band = 0;

	for (unsigned i = 0; i < planner->active_count; i++) {
		const struct share_state *share = planner->active[i];

		if (share->class_id != band)
			continue;
		if (planner->plan.has_targets)
			bytes += (double)planner->plan.shares[share->number].target +
				 in_chunks(planner, share, share->holding.exempt);
		else
			bytes += (double)share->holding.bytes;
	}

	/* The shards divide a band's target by what each class holds. */
	for (unsigned other = band;
	     other < band + (1U << planner->band_shift) && other < ALLOC_MAX_CLASSES; other++)
		in_band += (double)planner->class_bytes[other];
	if (planner->band_shift)
		bytes *= (double)planner->class_bytes[class_id - 1] / fmax(in_band, 1);
	return planner->page_size ? (uint64_t)ceil(bytes / planner->page_size) : 0;
}
