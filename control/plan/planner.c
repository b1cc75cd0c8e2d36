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

		profile_start(&share->profile);
		share->climber = (struct climber){.target = holding_charge(&share->holding)};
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

static void write_target(struct planner *planner, const struct share_state *share)
{
	const struct tenant_state *tenant = &planner->tenants[share->tenant];
	struct share_plan *plan = &planner->plan.shares[share->number];
	double held = holding_charge(&share->holding);
	double item = ledger_item_charge(planner, share);
	double chunk = held > 0 ? (double)share->holding.bytes / (double)share->holding.items
				: planner->chunk_size[share->class_id];

	plan->target = (uint64_t)ceil(share->target / item * chunk);

	/* Only a tenant that is evicting anyway trades its reserve among its own classes. */
	plan->yields = share->target < held * 0.999 && tenant->evictions.fast >= 1 &&
		       tenant->target >= holding_charge(&tenant->holding) * 0.999;
}

static float mean_chunk(const struct planner *planner)
{
	double charge = 0;
	double items = 0;

	for (unsigned i = 0; i < planner->active_count; i++) {
		charge += planner->active[i]->heading;
		items += planner->active[i]->heading /
			 ledger_item_charge(planner, planner->active[i]);
	}
	/* In a cache that is filling, the bids say nothing yet of what it will hold. */
	return items > 0 && planner->spare < planner->capacity / 8
		       ? (float)(charge / items - ALLOC_INDEX_CHARGE)
		       : 0;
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
		planner->tenants[slot].target = 0;
	for (unsigned i = 0; i < planner->active_count; i++)
		planner->tenants[planner->active[i]->tenant].target += planner->active[i]->target;
	for (unsigned i = 0; i < planner->active_count && plan->has_targets; i++)
		write_target(planner, planner->active[i]);
	plan->mean_chunk = plan->has_targets ? mean_chunk(planner) : 0;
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

		if (share->class_id == band)
			bytes += (double)(planner->plan.has_targets
						  ? planner->plan.shares[share->number].target
						  : share->holding.bytes);
	}

	/* The shards divide a band's target by what each class holds. */
	for (unsigned other = band;
	     other < band + (1U << planner->band_shift) && other < ALLOC_MAX_CLASSES; other++)
		in_band += (double)planner->class_bytes[other];
	if (planner->band_shift)
		bytes *= (double)planner->class_bytes[class_id - 1] / fmax(in_band, 1);
	return planner->page_size ? (uint64_t)ceil(bytes / planner->page_size) : 0;
}
