#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "control/plan/state.h"

/*
 * What a share holds counts this many times as much, so that noise in the curves moves nothing. At
 * 1.25 a small cache under steady traffic moves twice the pages.
 */
#define HYSTERESIS 1.5

/*
 * A curve's prior, for what its sample is too thin to show: this part of the share's hits, within
 * about so many sampled keys. Without it, small caches and skewed traces miss 2% more.
 */
#define PRIOR_HITS 0.25
#define PRIOR_KEYS 2

/* A share may grow by this many fast windows of its fills. At 1, it lags behind a shift. */
#define MOST_GROWTH 2

static struct bidder bidder_of(const struct planner *planner, const struct share_state *share)
{
	double inflow = share->profile.fills.fast * share->profile.item_charge * MOST_GROWTH;

	/* Memory that it could not fill before long is better left where it is. */
	return (struct bidder){
		.share = share->number,
		.tenant = share->tenant,
		.weight = (float)planner->tenants[share->tenant].weight,
		.held = share->profile.size,
		.most = share->profile.size + (float)inflow,
		.hysteresis = HYSTERESIS,
	};
}

/*
 * Scales a curve to the share's present traffic, and adds a prior. A share's hottest keys may all
 * be outside the sample, so any traffic earns its first few bytes. The prior's tail also sends
 * memory that earns nothing yet to where the traffic is.
 */
static void expect(const struct planner *planner, const struct share_state *share,
		   struct curve *curve)
{
	const struct profile *profile = &share->profile;
	float intensity = (float)ledger_intensity(planner, share);
	float prior = (float)(PRIOR_HITS * profile->hits.slow);
	float span = PRIOR_KEYS * profile_resolution(profile);

	for (unsigned i = 0; i < CURVE_POINTS; i++) {
		float size = planner->axis.sizes[i];

		curve->hits[i] = intensity * (curve->hits[i] + prior * size / (size + span));
	}
}

static void set_partition(struct share_plan *plan, struct talus split)
{
	plan->left_keys = (uint16_t)(split.keys * UINT16_MAX);
	plan->left_size = (uint16_t)(split.memory * UINT16_MAX);
}

static bool chooses_eviction(const struct planner *planner)
{
	return planner->config.cache.policy.eviction == EVICTION_S3FIFO;
}

/* The choice waits until it matters, because LRU makes hits slower. */
static void choose_eviction(struct planner *planner, struct share_state *share)
{
	const struct tenant_state *tenant = &planner->tenants[share->tenant];
	bool matters = tenant->counts.evictions || !ledger_is_filling(planner);
	struct move_end self = {.share = share};

	if (chooses_eviction(planner) && matters &&
	    profile_choose_eviction(&share->profile, &tenant->lead))
		moves_add(
			planner, self, self, 0,
			share->profile.lru
				? "evicts by LRU: S3-FIFO was missing keys that LRU would have kept"
				: "evicts by S3-FIFO again: in simulation it hits more keys than LRU");
	planner->plan.shares[share->number].lru = share->profile.lru;
}

/* Partitions follow from LRU's curve, so S3-FIFO runs without them. */
static void apply_partition(struct planner *planner, struct share_state *share)
{
	const struct profile *profile = &share->profile;
	const struct partition *partition = &profile->partitions[ALLOC_OWN_MINIATURE];
	struct move_end self = {.share = share};
	bool split = partition->high > 0 && (profile->lru || !chooses_eviction(planner));

	if (split)
		set_partition(&planner->plan.shares[share->number],
			      talus_split(partition->low, profile->size, partition->high));
	if (split && !share->partitioned)
		moves_add(
			planner, self, self, 0,
			"partitioned: its curve has a cliff at %.1f MiB, and keeping part of the keys gains %.0f points",
			partition->high / (1 << 20),
			100 * partition->gain /
				fmax(ledger_reads(planner, share).slow, partition->gain));
	else if (share->partitioned && !split)
		moves_add(planner, self, self, 0, "no longer partitioned: that gains nothing now");
	share->partitioned = split;
}

static void policy_curve(const struct planner *planner, const struct share_state *share,
			 const struct hull *lru, struct curve *curve)
{
	hull_to_curve(lru, &planner->axis, curve);
	if (chooses_eviction(planner))
		profile_add_s3fifo(&share->profile, &planner->axis, curve);
}

void allocators_policy_curve(const struct planner *planner, const struct share_state *share,
			     struct curve *curve)
{
	struct hull hull;

	curve_accumulate(curve, &share->profile.credits);
	hull_of(&hull, &planner->axis, curve);
	policy_curve(planner, share, &hull, curve);
}

static void bid_by_curve(struct planner *planner, struct share_state *share, bool may_partition)
{
	struct bidder bidder = bidder_of(planner, share);
	struct curve curve;
	struct hull hull;

	curve_accumulate(&curve, &share->profile.credits);
	profile_hull(&share->profile, &planner->axis, &curve, &hull);
	choose_eviction(planner, share);
	if (may_partition) {
		profile_choose_partitions(&share->profile, &planner->axis, &curve, &hull);
		apply_partition(planner, share);
	}
	policy_curve(planner, share, &hull, &curve);
	expect(planner, share, &curve);
	hull_of(&hull, &planner->axis, &curve);
	auction_bid_hull(&planner->auction, &bidder, &hull);
	share->worth = bidder.weight * hull_slope(&hull, hull_vertex_after(&hull, bidder.held));
}

static void settle(struct planner *planner)
{
	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		planner->bounds[slot].won = planner->tenants[slot].holding.exempt;
	for (unsigned i = 0; i < planner->active_count; i++)
		planner->won[planner->active[i]->number] = 0;
	auction_sort(&planner->auction);
	auction_settle(&planner->auction, planner->capacity, planner->bounds, planner->won);
	for (unsigned i = 0; i < planner->active_count; i++)
		planner->active[i]->target = planner->won[planner->active[i]->number];
	planner->auction.count = 0;
}

static void divide_by_slope(struct planner *planner, bool may_partition)
{
	for (unsigned i = 0; i < planner->active_count; i++)
		bid_by_curve(planner, planner->active[i], may_partition);
	settle(planner);
}

/*
 * Brings targets that were set without regard to tenants within their bounds. Each share bids more
 * for its target than any does for what lies beyond.
 */
static void bound_targets(struct planner *planner)
{
	for (unsigned i = 0; i < planner->active_count; i++) {
		const struct share_state *share = planner->active[i];
		struct bidder bidder = bidder_of(planner, share);
		float target = (float)share->target;

		bidder.weight = 1;
		auction_bid(&planner->auction, &bidder, 2 * HYSTERESIS, 0, target);
		auction_bid(&planner->auction, &bidder, 1, target, INFINITY);
	}
	settle(planner);
}

static int by_falling_target(const void *left, const void *right)
{
	const struct share_state *a = *(struct share_state *const *)left;
	const struct share_state *b = *(struct share_state *const *)right;

	return a->target != b->target ? (a->target < b->target ? 1 : -1) : a->number - b->number;
}

/* The program is quadratic, so it takes the largest shares, and the rest go by slope. */
static void divide_by_lama(struct planner *planner)
{
	unsigned count =
		planner->active_count < LAMA_MAX_CURVES ? planner->active_count : LAMA_MAX_CURVES;
	float memory = (float)planner->capacity;

	divide_by_slope(planner, false);
	qsort(planner->active, planner->active_count, sizeof(struct share_state *),
	      by_falling_target);
	for (unsigned i = count; i < planner->active_count; i++)
		memory -= (float)planner->active[i]->target;
	for (unsigned i = 0; i < count; i++) {
		const struct share_state *share = planner->active[i];
		struct curve *curve = &planner->lama[i].curve;

		profile_safe_curve(&share->profile, &planner->axis, curve);
		expect(planner, share, curve);
		for (unsigned point = 0; point < CURVE_POINTS; point++)
			curve->hits[point] *= (float)planner->tenants[share->tenant].weight;
	}
	lama_divide(&planner->axis, planner->lama, count, memory);
	for (unsigned i = 0; i < count; i++)
		planner->active[i]->target = planner->lama[i].size;
	bound_targets(planner);
}

static void climb(struct planner *planner)
{
	struct climber *queues[ALLOC_MAX_SHARES];
	bool filling = ledger_is_filling(planner);

	for (unsigned i = 0; i < planner->active_count; i++) {
		queues[i] = &planner->active[i]->climber;
		if (filling)
			queues[i]->target = queues[i]->size;
	}
	cliffhanger_climb(queues, planner->active_count, planner->capacity);
	for (unsigned i = 0; i < planner->active_count; i++)
		planner->active[i]->target = queues[i]->target;
	bound_targets(planner);
}

static void scale_cliffs(struct planner *planner)
{
	for (unsigned i = 0; i < planner->active_count; i++) {
		struct share_state *share = planner->active[i];

		set_partition(&planner->plan.shares[share->number],
			      cliffhanger_scale(&share->climber,
						share->profile.size / share->profile.item_charge));
	}
}

static bool divide_by_cliffhanger(struct planner *planner)
{
	const struct alloc_policy *policy = &planner->config.cache.policy;

	if (!policy->no_cliff_scaling)
		scale_cliffs(planner);
	if (!policy->no_hill_climbing)
		climb(planner);
	return !policy->no_hill_climbing;
}

static bool divide(struct planner *planner)
{
	switch (planner->config.cache.policy.allocator) {
	case ALLOCATOR_CURVE:
		divide_by_slope(planner, true);
		return true;
	case ALLOCATOR_LAMA:
		divide_by_lama(planner);
		return true;
	case ALLOCATOR_CLIFFHANGER:
		return divide_by_cliffhanger(planner);
	default:
		return false;
	}
}

bool allocators_run(struct planner *planner)
{
	for (unsigned i = 0; i < planner->active_count; i++) {
		struct share_state *share = planner->active[i];

		share->climber.size = share->target = holding_size(&share->holding);
		share->profile.size = (float)share->target;
		share->profile.item_charge = (float)ledger_item_charge(planner, share);
	}
	planner->auction.failed = false;

	bool has_targets = divide(planner) && !planner->auction.failed;

	for (unsigned i = 0; i < planner->active_count; i++) {
		struct climber *climber = &planner->active[i]->climber;

		climber->climbs = climber->push_below = climber->push_above = 0;
	}
	return has_targets;
}
