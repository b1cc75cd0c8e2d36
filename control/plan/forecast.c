/* What more or less memory would buy: the curves that people are shown. */
#include <math.h>
#include <string.h>

#include "control/plan/state.h"

/* A smaller gain in hit ratio is within the curves' error. */
#define LEAST_GAIN 0.01

enum {
	/* Each costs a division of the memory, and there may be a thousand tenants. */
	LIFTS_TRIED = 16,
	NO_TENANT = -2,
};

/* The reads of some shares, in the fast window. */
struct traffic {
	double reads;
	double hits;
	double unsampled; /* real hits less the sample's, which may lack hot keys */
};

/* Some shares. Their bids are in the planner's auction. */
struct selection {
	int slot;
	const struct share_state *only; /* if there is just one, and it was asked for by class */
	double held;
	struct traffic traffic;
	struct curve curve;
};

/* A division of the memory that the planner might make. */
struct division {
	struct bounds tenants[ALLOC_MAX_TENANTS];
};

static bool selects(const struct planner *planner, const struct share_state *share, int slot,
		    int class_id)
{
	return (slot == PLANNER_ALL || slot == share->tenant) &&
	       (class_id == PLANNER_ALL ||
		(class_id - 1) >> planner->band_shift == share->class_id >> planner->band_shift);
}

/* Turns the share's counts in the slow window into those of the fast one. */
static float intensity_of(const struct planner *planner, const struct share_state *share)
{
	struct fading reads = ledger_reads(planner, share);

	return reads.slow > 0 ? (float)(reads.fast / reads.slow) : 0;
}

static void add_traffic(const struct planner *planner, const struct share_state *share,
			struct traffic *traffic)
{
	traffic->reads += ledger_reads(planner, share).fast;
	traffic->hits += share->profile.hits.fast;
	traffic->unsampled += (share->profile.hits.slow - share->profile.sample_hits) *
			      intensity_of(planner, share);
}

static void add_share(struct planner *planner, struct selection *selection,
		      const struct share_state *share)
{
	float intensity = intensity_of(planner, share);
	struct bidder bidder = {.share = share->number,
				.tenant = share->tenant,
				.weight = (float)planner->tenants[share->tenant].weight,
				.most = INFINITY};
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
	add_traffic(planner, share, &selection->traffic);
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

	planner->auction.count = 0;
	*selection = (struct selection){
		.slot = slot,
		.traffic.reads = class_id == PLANNER_ALL ? unfilled_misses(planner, slot) : 0};
	for (unsigned i = 0; i < planner->active_count; i++) {
		if (selects(planner, planner->active[i], slot, class_id)) {
			add_share(planner, selection, planner->active[i]);
			selection->only =
				++count == 1 && class_id != PLANNER_ALL ? planner->active[i] : NULL;
		}
	}
	auction_sort(&planner->auction);
}

static uint64_t reserved(const struct planner *planner)
{
	uint64_t sum = 0;

	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		sum += planner->table.entries[slot].reserve;
	return sum;
}

/* Part-filled pages and the shadow queues keep some of a cache's memory from the shares. */
static double usable(const struct planner *planner, const struct selection *all, double memory)
{
	return memory *
	       fmin((all->held + planner->spare) / (double)planner->config.cache.memory, 1);
}

static void drop_bounds(const struct planner *planner, struct division *division)
{
	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		division->tenants[slot] = (struct bounds){.quota = INFINITY, .limit = INFINITY};
}

/* The part of a reserve that its tenant has not filled is lent to the others. */
static double filled_reserve(const struct planner *planner, unsigned slot)
{
	const struct tenant_state *tenant = &planner->tenants[slot];

	return fmin((double)tenant->reserve, holding_charge(&tenant->holding));
}

/*
 * The tenants' bounds in a cache of `memory`. Reserves and limits are fixed sizes, and what the
 * latency objective gives beyond a reserve is a part of the remaining memory. Reserves that do not
 * fit are cut in proportion.
 */
static void take_bounds(const struct planner *planner, double memory, struct division *division)
{
	double fit = fmin(memory / fmax((double)reserved(planner), 1), 1);
	double filled = 0;

	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		filled += filled_reserve(planner, slot);

	double pool_growth =
		fmax(memory - filled, 0) / fmax((double)planner->config.cache.memory - filled, 1);

	for (unsigned slot = 0; slot < planner->tenant_count; slot++) {
		double reserve = filled_reserve(planner, slot);
		double floor = fmin(planner->bounds[slot].floor,
				    holding_charge(&planner->tenants[slot].holding));

		division->tenants[slot] = (struct bounds){
			.floor = reserve * fit + fmax(floor - reserve, 0) * pool_growth,
			.quota = INFINITY,
			.limit = planner->bounds[slot].limit,
		};
	}
}

static double ratio_of(const struct traffic *traffic, double hits)
{
	return fmin(fmax((hits + traffic->unsampled) / traffic->reads, 0), 1);
}

static double hits_won(const struct planner *planner, const struct bid *bid)
{
	return (double)bid->won * bid->worth / planner->tenants[bid->tenant].weight;
}

/* Divides `size` among all that have bid, and returns the hit ratio of those selected. */
static double divide(struct planner *planner, const struct selection *selection, double size,
		     struct division *division)
{
	double hits = 0;

	auction_settle(&planner->auction, size, division->tenants, planner->won);
	for (size_t i = 0; i < planner->auction.count; i++) {
		const struct bid *bid = &planner->auction.bids[i];

		if (selection->slot == PLANNER_ALL || selection->slot == bid->tenant)
			hits += hits_won(planner, bid);
	}
	return ratio_of(&selection->traffic, hits);
}

/*
 * `size` is the whole cache's memory, or else what the selected shares hold. Several shares divide
 * it as the planner would. One shows its own curve.
 */
static double hit_ratio_at(struct planner *planner, const struct selection *selection, bool whole,
			   double size)
{
	struct division division;

	if (size <= 0)
		return 0;
	if (selection->only)
		return ratio_of(&selection->traffic,
				curve_at(&planner->axis, &selection->curve, (float)size));
	if (whole)
		take_bounds(planner, size, &division);
	else
		drop_bounds(planner, &division);
	return divide(planner, selection, whole ? usable(planner, selection, size) : size,
		      &division);
}

/* The tenant whose reserve or limit takes it furthest from where its traffic would put it. */
static int most_bound(const struct planner *planner, const struct division *bound,
		      const struct division *unbound, const bool tried[])
{
	int found = NO_TENANT;
	double furthest = 0;

	for (unsigned slot = 0; slot < planner->tenant_count; slot++) {
		const struct bounds *bounds = &bound->tenants[slot];
		double due = unbound->tenants[slot].won;
		double distance = fmax(filled_reserve(planner, slot) - due, due - bounds->limit);

		if (!tried[slot] && distance > furthest) {
			found = (int)slot;
			furthest = distance;
		}
	}
	return found;
}

static void keep_if_among_best(struct planner_curve *curve, struct planner_lift lift)
{
	unsigned at = 0;

	while (at < curve->lift_count && curve->lifts[at].hit_ratio >= lift.hit_ratio)
		at++;
	if (at == PLANNER_CURVE_LIFTS || lift.hit_ratio < curve->hit_ratio + LEAST_GAIN)
		return;
	curve->lift_count += curve->lift_count < PLANNER_CURVE_LIFTS;
	memmove(&curve->lifts[at + 1], &curve->lifts[at],
		(curve->lift_count - 1 - at) * sizeof(lift));
	curve->lifts[at] = lift;
}

static void try_lifts(struct planner *planner, const struct selection *all,
		      struct planner_curve *curve)
{
	double memory = (double)planner->config.cache.memory, size = usable(planner, all, memory);
	bool tried[ALLOC_MAX_TENANTS] = {0};
	struct division unbound, division;

	drop_bounds(planner, &unbound);
	curve->hit_ratio_unbounded = divide(planner, all, size, &unbound);
	for (unsigned i = 0; i < LIFTS_TRIED; i++) {
		take_bounds(planner, memory, &division);

		int slot = most_bound(planner, &division, &unbound, tried);

		if (slot == NO_TENANT)
			return;

		const struct tenant_entry *entry = &planner->table.entries[slot];
		bool limit = unbound.tenants[slot].won > division.tenants[slot].limit;

		tried[slot] = true;
		division.tenants[slot] = (struct bounds){.quota = INFINITY, .limit = INFINITY};
		keep_if_among_best(curve,
				   (struct planner_lift){slot, limit,
							 limit ? entry->limit : entry->reserve,
							 divide(planner, all, size, &division)});
	}
}

/* What a tenant would hit, among all the others, if the whole cache were resized. */
static void resize_around(struct planner *planner, const struct selection *tenant,
			  struct planner_curve *curve)
{
	double memory = (double)planner->config.cache.memory;
	struct division division;
	struct selection all;

	select_shares(planner, PLANNER_ALL, PLANNER_ALL, &all);
	take_bounds(planner, memory / 2, &division);
	curve->hit_ratio_half_cache =
		divide(planner, tenant, usable(planner, &all, memory / 2), &division);
	take_bounds(planner, memory * 2, &division);
	curve->hit_ratio_double_cache =
		divide(planner, tenant, usable(planner, &all, memory * 2), &division);
}

void planner_curve(struct planner *planner, int slot, int class_id, struct planner_curve *curve)
{
	double memory = (double)planner->config.cache.memory;
	bool whole = slot == PLANNER_ALL && class_id == PLANNER_ALL;
	struct selection selection;

	select_shares(planner, slot, class_id, &selection);

	double size = whole ? memory : selection.held;
	double step =
		(whole ? 2 * memory : fmax(4 * size, memory / 32)) / (PLANNER_CURVE_POINTS - 1);

	*curve = (struct planner_curve){.size = (uint64_t)size, .reserved = reserved(planner)};
	if (selection.traffic.reads > 0 &&
	    planner->config.cache.policy.allocator != ALLOCATOR_STATIC) {
		curve->hit_ratio = hit_ratio_at(planner, &selection, whole, size);
		curve->hit_ratio_half = hit_ratio_at(planner, &selection, whole, size / 2);
		curve->hit_ratio_double = hit_ratio_at(planner, &selection, whole, size * 2);
		curve->count = PLANNER_CURVE_POINTS;
	}
	for (unsigned i = 0; i < curve->count; i++) {
		curve->points[i].size = (uint64_t)(i * step);
		curve->points[i].hit_ratio =
			fmax(hit_ratio_at(planner, &selection, whole, i * step),
			     i ? curve->points[i - 1].hit_ratio : 0);
	}
	if (curve->count && whole)
		try_lifts(planner, &selection, curve);
	else if (curve->count && class_id == PLANNER_ALL)
		resize_around(planner, &selection, curve);
	planner->auction.count = 0;
}

/* Divides a cache of `memory` among all shares, and gives each tenant's hits. */
static void hits_by_tenant(struct planner *planner, const struct selection *all, double memory,
			   bool bounded, double hits[ALLOC_MAX_TENANTS])
{
	struct division division;

	if (bounded)
		take_bounds(planner, memory, &division);
	else
		drop_bounds(planner, &division);
	auction_settle(&planner->auction, usable(planner, all, memory), division.tenants,
		       planner->won);
	for (size_t i = 0; i < planner->auction.count; i++)
		hits[planner->auction.bids[i].tenant] +=
			hits_won(planner, &planner->auction.bids[i]);
}

void planner_outlooks(struct planner *planner, struct planner_outlook outlooks[ALLOC_MAX_TENANTS])
{
	double memory = (double)planner->config.cache.memory;
	double settled[ALLOC_MAX_TENANTS] = {0}, doubled[ALLOC_MAX_TENANTS] = {0};
	double unbounded[ALLOC_MAX_TENANTS] = {0};
	struct traffic tenants[ALLOC_MAX_TENANTS] = {0};
	struct selection all;

	select_shares(planner, PLANNER_ALL, PLANNER_ALL, &all);
	hits_by_tenant(planner, &all, memory, true, settled);
	hits_by_tenant(planner, &all, 2 * memory, true, doubled);
	hits_by_tenant(planner, &all, 2 * memory, false, unbounded);
	planner->auction.count = 0;
	for (unsigned i = 0; i < planner->active_count; i++)
		add_traffic(planner, planner->active[i], &tenants[planner->active[i]->tenant]);
	for (unsigned slot = 0; slot < planner->tenant_count; slot++) {
		struct traffic *traffic = &tenants[slot];

		traffic->reads += unfilled_misses(planner, (int)slot);
		outlooks[slot] = (struct planner_outlook){0};
		if (traffic->reads > 0)
			outlooks[slot] = (struct planner_outlook){
				.latest = 1 - traffic->hits / traffic->reads,
				.settled = 1 - ratio_of(traffic, settled[slot]),
				.doubled = 1 - ratio_of(traffic, doubled[slot]),
				.unbounded = 1 - ratio_of(traffic, unbounded[slot]),
			};
	}
}
