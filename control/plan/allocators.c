#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "control/plan/state.h"

#define LOYALTY 1.2F
#define BURSTY_LOYALTY 2.0F
#define LOYALTY_PER_ERROR 1.5F
#define MAX_STEP 0.05 /* of the memory, for one share in a plan that comes on time */
#define STEADY 0.02
#define LAMA_MIN_GAIN 0.002F
#define MIN_PARTITION 0.005F

/* A share that has gone quiet keeps this much of its worth, and so its hottest items, a while. */
#define QUIET_WORTH 0.15

/* Parts of a share's reads: for its first bytes, and for each doubling of its size. */
#define HOPE_AT_FIRST 0.05F
#define HOPE_PER_OCTAVE 0.001F

static struct bidder bidder_of(const struct planner *planner, const struct share_state *share)
{
	double held = holding_charge(&share->holding);
	double inflow = share->profile.fills.fast * ledger_item_charge(planner, share);
	double step = fmax(planner->capacity * fmin(MAX_STEP * fmax(ledger_intervals(planner), 1),
						    5 * MAX_STEP),
			   2 * ledger_item_charge(planner, share) * planner->config.cache.shards);
	double page = (double)planner->page_size * planner->config.cache.shards;

	/* Memory that it could not fill before long is better left where it is. */
	return (struct bidder){
		.share = share->number,
		.tenant = share->tenant,
		.weight = (float)planner->tenants[share->tenant].weight,
		.held = (float)held,
		.most = (float)(held + fmin(fmin(2 * inflow + page, 16 * inflow), step)),
		.sight = (float)(4 * held + 2 * step),
		.loyalty = share->bursty_for > 0 ? BURSTY_LOYALTY : LOYALTY,
	};
}

/*
 * What the sample cannot show. A share's hottest keys may all be outside it, so every share that is
 * read earns its first few bytes. And memory that earns nothing that the sample has seen yet goes
 * where the traffic is.
 */
static void add_hopes(const struct planner *planner, const struct share_state *share,
		      struct curve *curve)
{
	const struct profile *profile = &share->profile;
	float first = (float)planner->config.cache.memory / 2048;
	float unseen = (float)ledger_reads(planner, share).fast * HOPE_AT_FIRST;
	double steady = ledger_steady_intensity(planner);
	float per_point =
		(float)(fmax(profile->hits.fast, profile->hits.slow * steady * QUIET_WORTH) +
			profile->fills.fast / 100) *
		HOPE_PER_OCTAVE / CURVE_PER_OCTAVE;

	for (unsigned i = 0; i < CURVE_POINTS; i++)
		curve->hits[i] += unseen * fminf(planner->axis.sizes[i] / first, 1) +
				  per_point * (float)(i + CURVE_PER_OCTAVE * 2);
}

static void expected_curve(const struct planner *planner, const struct share_state *share,
			   struct curve *curve)
{
	double steady = ledger_steady_intensity(planner);
	float intensity = (float)fmax(ledger_intensity(planner, share), steady * QUIET_WORTH);
	unsigned late = profile_depth_error(&share->profile);

	/* Erring late costs a smooth curve nothing. Erring early would trim a cliff's top off. */
	for (unsigned i = CURVE_POINTS; i--;)
		curve->hits[i] = curve->hits[i > late ? i - late : 0] * intensity;
	add_hopes(planner, share, curve);
}

static void set_partition(struct share_plan *plan, struct talus split)
{
	plan->left_keys = (uint16_t)(fminf(split.keys, 0.99F) * UINT16_MAX);
	plan->left_size = (uint16_t)(fmaxf(split.memory, split.keys * MIN_PARTITION) * UINT16_MAX);
}

static void choose_partition(struct planner *planner, struct share_state *share,
			     const struct curve *curve)
{
	struct arrangement *rules = &share->profile.arrangement;
	struct move_end self = {.share = share};
	bool was_split = rules->high > 0;
	float gain = profile_choose_partition(&share->profile, &planner->axis, curve);

	if (rules->high > 0)
		set_partition(&planner->plan.shares[share->number],
			      talus_split(rules->low, rules->size, rules->high));
	if (rules->high > 0 && !was_split)
		moves_add(
			planner, self, self, 0,
			"partitioned: its curve has a cliff at %.1f MiB, and keeping part of the keys gains %.0f points",
			rules->high / (1 << 20),
			100 * gain / fmax(ledger_reads(planner, share).slow, gain));
	else if (was_split && rules->high <= 0)
		moves_add(planner, self, self, 0, "no longer partitioned: it is not under a cliff");
}

static void choose_eviction(struct planner *planner, struct share_state *share)
{
	struct move_end self = {.share = share};
	bool before = share->profile.arrangement.recency;

	if (planner->config.cache.policy.eviction != EVICTION_S3FIFO)
		return;
	profile_choose_eviction(&share->profile, ledger_window(planner));

	bool recency = share->profile.arrangement.recency;

	planner->plan.shares[share->number].recency = recency;
	if (recency != before)
		moves_add(
			planner, self, self, 0,
			recency ? "evicts by LRU: S3-FIFO was missing keys that LRU would have kept"
				: "evicts by S3-FIFO again: it should hit as many keys as LRU");
}

static void bid_by_curve(struct planner *planner, struct share_state *share, bool may_partition)
{
	struct bidder bidder = bidder_of(planner, share);
	struct curve curve;
	struct hull hull;

	curve_accumulate(&curve, &share->profile.credits);
	if (may_partition)
		choose_partition(planner, share, &curve);
	choose_eviction(planner, share);
	bidder.loyalty +=
		profile_slope_error(&share->profile, &planner->axis, &curve) * LOYALTY_PER_ERROR;
	expected_curve(planner, share, &curve);
	hull_of(&hull, &planner->axis, &curve);
	auction_bid_hull(&planner->auction, &bidder, &hull);
	share->worth_below =
		bidder.weight * hull_slope(&hull, hull_vertex_after(&hull, bidder.held * 0.99F));
	share->worth_above =
		bidder.weight * hull_slope(&hull, hull_vertex_after(&hull, bidder.held));
}

static void run_auction(struct planner *planner, bool later)
{
	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		planner->bounds[slot].won = 0;
	for (unsigned i = 0; i < planner->active_count; i++)
		planner->won[planner->active[i]->number] = 0;
	auction_settle(&planner->auction, planner->capacity, later, planner->bounds, planner->won);
}

static void settle(struct planner *planner)
{
	auction_sort(&planner->auction);
	run_auction(planner, true);
	for (unsigned i = 0; i < planner->active_count; i++)
		planner->active[i]->heading = planner->won[planner->active[i]->number];
	run_auction(planner, false);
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

/* Brings targets that were set without regard to tenants within their bounds. */
static void bound_targets(struct planner *planner)
{
	for (unsigned i = 0; i < planner->active_count; i++) {
		const struct share_state *share = planner->active[i];
		struct bidder bidder = bidder_of(planner, share);
		float target = (float)share->target;

		bidder.weight = 1;
		bidder.loyalty = 1.5F;
		auction_bid(&planner->auction, &bidder, 4, 0, target);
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
	float hits_now = 0;

	divide_by_slope(planner, false);
	qsort(planner->active, planner->active_count, sizeof(struct share_state *),
	      by_falling_target);
	for (unsigned i = count; i < planner->active_count; i++)
		memory -= (float)planner->active[i]->target;
	for (unsigned i = 0; i < count; i++) {
		const struct share_state *share = planner->active[i];
		struct curve *curve = &planner->lama[i].curve;

		curve_accumulate(curve, &share->profile.credits);
		expected_curve(planner, share, curve);
		for (unsigned point = 0; point < CURVE_POINTS; point++)
			curve->hits[point] *= (float)planner->tenants[share->tenant].weight;
		hits_now += curve_at(&planner->axis, curve, (float)holding_charge(&share->holding));
	}

	bool gains = lama_divide(&planner->axis, planner->lama, count, memory) >
		     hits_now * (1 + LAMA_MIN_GAIN);

	for (unsigned i = 0; i < count; i++)
		planner->active[i]->target = gains ? planner->lama[i].size
						   : holding_charge(&planner->active[i]->holding);
	bound_targets(planner);
}

static void climb(struct planner *planner)
{
	struct climber *queues[ALLOC_MAX_SHARES];
	bool filling = planner->spare > planner->capacity / 32;

	for (unsigned i = 0; i < planner->active_count; i++) {
		queues[i] = &planner->active[i]->climber;
		if (filling || planner->active[i]->held_before <= 0)
			queues[i]->target = holding_charge(&planner->active[i]->holding);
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

		if (share->holding.items > CLIFFHANGER_MIN_ITEMS * planner->config.cache.shards)
			set_partition(&planner->plan.shares[share->number],
				      cliffhanger_scale(&share->climber,
							holding_charge(&share->holding)));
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
		struct arrangement *rules = &share->profile.arrangement;

		share->target = holding_charge(&share->holding);
		share->profile.item_charge = ledger_item_charge(planner, share);
		rules->size = (float)share->target;
		rules->steady = fabs(share->target - share->held_before) <= share->target * STEADY;
	}
	planner->auction.failed = false;

	bool has_targets = divide(planner) && !planner->auction.failed;

	for (unsigned i = 0; i < planner->active_count; i++) {
		planner->active[i]->held_before = holding_charge(&planner->active[i]->holding);
		planner->active[i]->climber.counts = (struct share_counts){0};
	}
	return has_targets;
}
