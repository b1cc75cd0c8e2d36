#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "control/plan/state.h"

/* The windows' lengths, in requests for each item that the cache holds. */
#define SLOW_WINDOW 8.0
#define FAST_WINDOW 1.0

enum {
	MIN_WINDOW_ITEMS = 20000,
	BURSTY_WINDOWS = 2,
	TRUSTED_READS = 200, /* with fewer, a share's rate is taken to be steady */
};

/* Returns NULL when out of memory: the share then goes without a target. */
static struct share_state *share_for(struct planner *planner, unsigned number)
{
	if (planner->shares[number])
		return planner->shares[number];

	struct share_state *share = calloc(1, sizeof(*share));

	if (!share)
		return NULL;
	share->number = (uint16_t)number;
	share->tenant = (uint16_t)(number << planner->band_shift >> ALLOC_CLASS_BITS);
	share->class_id = (uint8_t)((number << planner->band_shift) % (1U << ALLOC_CLASS_BITS));
	planner->active[planner->active_count++] = share;
	return planner->shares[number] = share;
}

void ledger_forget(struct planner *planner, int tenant)
{
	unsigned kept = 0;

	for (unsigned i = 0; i < planner->active_count; i++) {
		struct share_state *share = planner->active[i];

		if (tenant == PLANNER_ALL || tenant == share->tenant) {
			planner->shares[share->number] = NULL;
			free(share);
		} else {
			planner->active[kept++] = share;
		}
	}
	planner->active_count = kept;
}

static void absorb_counts(struct planner *planner, struct share_state *share,
			  const struct share_counts *counts)
{
	struct share_counts *climbing = &share->climber.counts;

	fading_add(&share->profile.hits, counts->hits);
	fading_add(&share->profile.fills, counts->fills);
	fading_add(&share->profile.evictions, counts->evictions);
	fading_add(&planner->tenants[share->tenant].fills, counts->fills);
	share->new_uses += counts->hits + counts->fills;
	climbing->climbs += counts->climbs;
	for (unsigned side = 0; side < SIDES; side++) {
		climbing->before_tail[side] += counts->before_tail[side];
		climbing->past_tail[side] += counts->past_tail[side];
	}
}

static void absorb_shares(struct planner *planner, struct shard_state *shard,
			  const struct alloc_report *report)
{
	float scale = 1 + (float)report->credits_lost / (float)MAX(report->credit_count, 1);

	shard->share_count = report->share_count;
	for (unsigned i = 0; i < report->share_count; i++) {
		const struct share_report *row = &report->shares[i];
		struct share_state *share = share_for(planner, row->share);

		shard->shares[i] =
			(struct share_holding){row->bytes, row->items, row->share, row->proven};
		if (share)
			absorb_counts(planner, share, &row->counts);
	}
	for (unsigned i = 0; i < report->credit_count; i++) {
		const struct credit *credit = &report->credits[i];
		struct share_state *share = share_for(planner, credit->share);

		if (share)
			profile_credit(&share->profile, &planner->axis, credit,
				       credit->reads * scale, planner->config.cache.shards);
	}
}

static void absorb_tenant(struct tenant_state *tenant, const struct tenant_counts *counts)
{
	tenant->counts.hits += counts->hits;
	tenant->counts.misses += counts->misses;
	tenant->counts.evictions += counts->evictions;
	for (unsigned fate = 0; fate < FATES; fate++)
		tenant->counts.fates[fate] += counts->fates[fate];
	fading_add(&tenant->misses, (double)counts->misses);
	fading_add(&tenant->evictions, (double)counts->evictions);
}

void planner_absorb(struct planner *planner, unsigned shard, const struct alloc_report *report)
{
	struct shard_state *state = &planner->shards[shard];

	planner->page_size = report->page_size;
	memcpy(planner->chunk_size, report->chunk_size, sizeof(planner->chunk_size));
	memcpy(planner->class_bytes, report->class_bytes, sizeof(planner->class_bytes));
	planner->new_requests += report->requests;
	fading_add(&planner->requests, (double)report->requests);
	state->spare = report->spare;
	state->excess = report->excess;
	if (report->band_shift == planner->band_shift)
		absorb_shares(planner, state, report);
	for (unsigned slot = 0; slot < report->tenant_count; slot++) {
		const struct tenant_report *row = &report->tenants[slot];

		state->tenants[slot] = (struct holding){row->bytes, row->items, row->active};
		if (row->serial == planner->table.entries[slot].serial)
			absorb_tenant(&planner->tenants[slot], &row->counts);
	}
}

static void add_shard(struct planner *planner, const struct shard_state *shard)
{
	planner->spare += (double)shard->spare - (double)shard->excess;
	for (unsigned i = 0; i < shard->share_count; i++) {
		struct share_state *share = planner->shares[shard->shares[i].share];

		if (share) {
			share->holding.bytes += shard->shares[i].bytes;
			share->holding.items += shard->shares[i].items;
			share->profile.proven += shard->shares[i].proven;
		}
	}
	for (unsigned slot = 0; slot < planner->tenant_count; slot++) {
		struct holding *sum = &planner->tenants[slot].holding;

		sum->bytes += shard->tenants[slot].bytes;
		sum->items += shard->tenants[slot].items;
		sum->active += shard->tenants[slot].active;
	}
}

void ledger_sum(struct planner *planner)
{
	planner->spare = 0;
	for (unsigned i = 0; i < planner->active_count; i++) {
		planner->active[i]->holding = (struct holding){0};
		planner->active[i]->profile.proven = 0;
	}
	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		planner->tenants[slot].holding = (struct holding){0};
	for (unsigned shard = 0; shard < planner->config.cache.shards; shard++)
		add_shard(planner, &planner->shards[shard]);
	planner->capacity = planner->spare;
	planner->items = 0;
	for (unsigned i = 0; i < planner->active_count; i++) {
		planner->capacity += holding_charge(&planner->active[i]->holding);
		planner->items += planner->active[i]->holding.items;
	}
}

static double items_held(const struct planner *planner)
{
	return fmax((double)planner->items, 1);
}

static double window_items(const struct planner *planner)
{
	return fmax(items_held(planner), MIN_WINDOW_ITEMS);
}

double ledger_intervals(const struct planner *planner)
{
	return (double)planner->new_requests * ALLOC_REPORTS_PER_TURNOVER / items_held(planner);
}

double ledger_window(const struct planner *planner)
{
	return SLOW_WINDOW * window_items(planner);
}

/*
 * Memory that chases bursts is always taken from the share whose turn is next. So one that has been
 * silent and come back is valued by its long average, until it has been steady for a while.
 */
static void note_bursts(const struct planner *planner, struct share_state *share, double requests)
{
	double usual = (share->profile.hits.slow + share->profile.fills.slow) * requests /
		       planner->requests.slow;

	share->bursty_for = fmax(share->bursty_for - requests, 0);
	if (share->new_uses < usual / 8 && (usual >= TRUSTED_READS / 4.0 || share->silence > 0)) {
		share->silence += requests;
	} else if (share->new_uses > usual / 2 && share->silence > 0) {
		if (share->silence < ledger_window(planner))
			share->bursty_for = BURSTY_WINDOWS * ledger_window(planner);
		share->silence = 0;
	}
	share->new_uses = 0;
}

void ledger_fade(struct planner *planner)
{
	double requests = (double)planner->new_requests;
	double age = requests / window_items(planner);
	struct fading keep = {exp(-age / SLOW_WINDOW), exp(-fmin(age / FAST_WINDOW, 1))};

	if (!planner->new_requests)
		return;
	planner->new_requests = 0;
	keep.slow = fmax(keep.slow, keep.fast);
	for (unsigned i = 0; i < planner->active_count; i++)
		note_bursts(planner, planner->active[i], requests);
	fading_scale(&planner->requests, keep);
	for (unsigned i = 0; i < planner->active_count; i++)
		profile_fade(&planner->active[i]->profile, keep, requests);
	for (unsigned slot = 0; slot < planner->tenant_count; slot++) {
		fading_scale(&planner->tenants[slot].misses, keep);
		fading_scale(&planner->tenants[slot].fills, keep);
		fading_scale(&planner->tenants[slot].evictions, keep);
	}
}

static double misses_among(double fills, double all_fills, double all_misses)
{
	return all_fills > all_misses ? fills * all_misses / all_fills : fills;
}

struct fading ledger_reads(const struct planner *planner, const struct share_state *share)
{
	const struct tenant_state *tenant = &planner->tenants[share->tenant];
	const struct profile *profile = &share->profile;

	return (struct fading){
		profile->hits.slow +
			misses_among(profile->fills.slow, tenant->fills.slow, tenant->misses.slow),
		profile->hits.fast +
			misses_among(profile->fills.fast, tenant->fills.fast, tenant->misses.fast),
	};
}

double ledger_steady_intensity(const struct planner *planner)
{
	return (planner->requests.fast + 1) / (planner->requests.slow + 1);
}

double ledger_intensity(const struct planner *planner, const struct share_state *share)
{
	struct fading reads = ledger_reads(planner, share);
	double steady = ledger_steady_intensity(planner);

	if (share->bursty_for > 0)
		return steady;
	return (reads.fast + TRUSTED_READS * steady) / (reads.slow + TRUSTED_READS);
}

double ledger_item_charge(const struct planner *planner, const struct share_state *share)
{
	if (!share->holding.items)
		return (double)alloc_charge(planner->chunk_size[share->class_id], 1);
	return holding_charge(&share->holding) / (double)share->holding.items;
}
