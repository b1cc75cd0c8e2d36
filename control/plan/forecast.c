/* What more or less memory would buy: the curves that people are shown. */
#include <math.h>

#include "control/plan/state.h"

/* The traffic of some shares, in the fast window. */
struct selection {
	const struct share_state *only; /* if there is just one, and it was asked for by class */
	double held;
	double reads;
	double unsampled; /* real hits less the sample's, which may lack hot keys */
	struct curve curve;
};

static bool selects(const struct planner *planner, const struct share_state *share, int slot,
		    int class_id)
{
	return (slot == PLANNER_ALL || slot == share->tenant) &&
	       (class_id == PLANNER_ALL ||
		(class_id - 1) >> planner->band_shift == share->class_id >> planner->band_shift);
}

static void add_share(struct planner *planner, struct selection *selection,
		      const struct share_state *share)
{
	struct fading reads = ledger_reads(planner, share);
	float intensity = reads.slow > 0 ? (float)(reads.fast / reads.slow) : 0;
	struct bidder bidder = {.weight = 1, .most = INFINITY};
	struct hull hull;

	if (planner->config.cache.policy.eviction == EVICTION_S3FIFO && !share->profile.lru)
		allocators_policy_curve(planner, share, &selection->curve);
	else
		curve_accumulate(&selection->curve, &share->profile.credits);
	for (unsigned i = 0; i < CURVE_POINTS; i++)
		selection->curve.hits[i] *= intensity;
	hull_of(&hull, &planner->axis, &selection->curve);
	auction_bid_hull(&planner->auction, &bidder, &hull);
	selection->held += holding_charge(&share->holding);
	selection->reads += reads.fast;
	selection->unsampled += (share->profile.hits.slow - share->profile.sample_hits) * intensity;
}

/* Misses that no store followed belong to no class. */
static double unfilled_misses(const struct planner *planner, int slot)
{
	double misses = 0;

	for (unsigned i = 0; i < planner->tenant_count; i++)
		if (slot == PLANNER_ALL || (unsigned)slot == i)
			misses += fmax(planner->tenants[i].misses.fast -
					       planner->tenants[i].fills.fast,
				       0);
	return misses;
}

static void select_shares(struct planner *planner, int slot, int class_id,
			  struct selection *selection)
{
	unsigned count = 0;

	*selection = (struct selection){
		.reads = class_id == PLANNER_ALL ? unfilled_misses(planner, slot) : 0};
	for (unsigned i = 0; i < planner->active_count; i++) {
		if (selects(planner, planner->active[i], slot, class_id)) {
			add_share(planner, selection, planner->active[i]);
			selection->only =
				++count == 1 && class_id != PLANNER_ALL ? planner->active[i] : NULL;
		}
	}
	auction_sort(&planner->auction);
}

/* Several shares divide the memory as the planner would. One shows its own curve. */
static double hits_at(const struct planner *planner, const struct selection *selection, double size)
{
	double hits = 0;

	if (selection->only)
		return curve_at(&planner->axis, &selection->curve, (float)size);
	for (size_t i = 0; i < planner->auction.count && size > 0; i++) {
		const struct bid *bid = &planner->auction.bids[i];

		hits += fmin(size, bid->bytes) * bid->worth;
		size -= bid->bytes;
	}
	return hits;
}

static double hit_ratio_at(const struct planner *planner, const struct selection *selection,
			   double size)
{
	double hits = hits_at(planner, selection, size) + selection->unsampled;

	return size > 0 ? fmin(fmax(hits / selection->reads, 0), 1) : 0;
}

void planner_curve(struct planner *planner, int slot, int class_id, struct planner_curve *curve)
{
	double memory = (double)planner->config.cache.memory;
	bool whole = slot == PLANNER_ALL && class_id == PLANNER_ALL;
	struct selection selection;

	select_shares(planner, slot, class_id, &selection);

	/* Part-filled pages and the shadow queues keep some memory from the shares. */
	double reach = whole ? fmin((selection.held + planner->spare) / memory, 1) : 1;
	double size = whole ? memory : selection.held;
	double step =
		(whole ? 2 * memory : fmax(4 * size, memory / 32)) / (PLANNER_CURVE_POINTS - 1);

	*curve = (struct planner_curve){.size = (uint64_t)size};
	if (selection.reads > 0 && planner->config.cache.policy.allocator != ALLOCATOR_STATIC) {
		curve->hit_ratio = hit_ratio_at(planner, &selection, size * reach);
		curve->hit_ratio_half = hit_ratio_at(planner, &selection, size * reach / 2);
		curve->hit_ratio_double = hit_ratio_at(planner, &selection, size * reach * 2);
		curve->count = PLANNER_CURVE_POINTS;
	}
	for (unsigned i = 0; i < curve->count; i++) {
		curve->points[i].size = (uint64_t)(i * step);
		curve->points[i].hit_ratio =
			fmax(hit_ratio_at(planner, &selection, i * step * reach),
			     i ? curve->points[i - 1].hit_ratio : 0);
	}
	planner->auction.count = 0;
}
