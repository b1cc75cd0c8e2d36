#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "control/plan/state.h"

/*
 * The windows' lengths, in requests for each item that the cache holds. A curve's shape must span
 * several passes of a scan. Its height must follow a shift of traffic within one turnover.
 */
#define SLOW_WINDOW 8.0
#define FAST_WINDOW 1.0

/* A cache of few items has few samples too, and needs longer to tell a curve from noise. */
#define MIN_WINDOW_ITEMS 20000

/* A change is worth following if it lasts this many fast windows, to fill memory and use it. */
#define TREND_PERIOD 3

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
	fading_add(&share->profile.hits, counts->hits);
	fading_add(&share->profile.fills, counts->fills);
	fading_add(&planner->tenants[share->tenant].fills, counts->fills);
	share->trend.uses += counts->hits + counts->fills;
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
			(struct share_holding){row->bytes, row->exempt, row->items, row->share};
		if (share)
			absorb_counts(planner, share, &row->counts);
	}
	for (unsigned i = 0; i < report->credit_count; i++) {
		const struct credit *credit = &report->credits[i];
		struct share_state *share = share_for(planner, credit->share);
		unsigned shards = planner->config.cache.shards;

		if (!share)
			continue;
		profile_credit(&share->profile, &planner->axis, credit, credit->reads * scale,
			       shards);
		cliffhanger_credit(&share->climber, (double)credit->depth * shards,
				   credit->reads * scale);
	}
}

static void absorb_tenant(struct tenant_state *tenant, const struct tenant_counts *counts)
{
	tenant->counts.hits += counts->hits;
	tenant->counts.misses += counts->misses;
	tenant->counts.evictions += counts->evictions;
	tenant->counts.evicted_young += counts->evicted_young;
	tenant->counts.evicted_idle_seconds += counts->evicted_idle_seconds;
	for (unsigned reason = 0; reason < MISS_REASONS; reason++)
		tenant->counts.reasons[reason] += counts->reasons[reason];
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
		const struct share_holding *row = &shard->shares[i];
		struct share_state *share = planner->shares[row->share];

		if (!share || !row->bytes)
			continue;

		double exempt = (double)alloc_charge(row->bytes, row->items) * (double)row->exempt /
				(double)row->bytes;

		share->holding.bytes += row->bytes;
		share->holding.items += row->items;
		share->holding.exempt += exempt;
		planner->tenants[share->tenant].holding.exempt += exempt;
	}
	for (unsigned slot = 0; slot < planner->tenant_count; slot++) {
		struct holding *sum = &planner->tenants[slot].holding;

		sum->bytes += shard->tenants[slot].bytes;
		sum->items += shard->tenants[slot].items;
		sum->active += shard->tenants[slot].active;
	}
}

static double window_of(const struct planner *planner)
{
	return fmax((double)planner->items, MIN_WINDOW_ITEMS);
}

/* A batch is what comes between two plans at full speed, however often plans are made. */
static void end_batch_if_due(struct planner *planner)
{
	planner->batch_age += (double)planner->new_requests / window_of(planner);
	if (planner->batch_age * ALLOC_REPORTS_PER_TURNOVER < 1)
		return;
	planner->batch_age = 0;
	for (unsigned i = 0; i < planner->active_count; i++) {
		struct lead *lead = &planner->active[i]->profile.lead;

		planner->tenants[planner->active[i]->tenant].lead.batch += lead->batch;
		lead_end_batch(lead);
	}
	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		lead_end_batch(&planner->tenants[slot].lead);
}

void ledger_sum(struct planner *planner)
{
	planner->spare = 0;
	for (unsigned i = 0; i < planner->active_count; i++)
		planner->active[i]->holding = (struct holding){0};
	for (unsigned slot = 0; slot < planner->tenant_count; slot++)
		planner->tenants[slot].holding = (struct holding){0};
	for (unsigned shard = 0; shard < planner->config.cache.shards; shard++)
		add_shard(planner, &planner->shards[shard]);
	planner->capacity = planner->spare;
	planner->items = 0;
	for (unsigned i = 0; i < planner->active_count; i++) {
		planner->capacity += holding_size(&planner->active[i]->holding);
		planner->items += planner->active[i]->holding.items;
	}
	end_batch_if_due(planner);
}

/* The mover's stock and each pool's last page leave a few percent free in a full cache. */
bool ledger_is_filling(const struct planner *planner)
{
	return planner->spare > planner->capacity / 16;
}

static void end_period(struct planner *planner)
{
	for (unsigned i = 0; i < planner->active_count; i++) {
		const struct profile *profile = &planner->active[i]->profile;

		trend_observe(&planner->active[i]->trend, planner->period_requests,
			      (profile->hits.fast + profile->fills.fast) / planner->requests.fast,
			      (profile->hits.slow + profile->fills.slow) / planner->requests.slow,
			      exp(-TREND_PERIOD / SLOW_WINDOW));
	}
	planner->period_requests = 0;
}

void ledger_fade(struct planner *planner)
{
	double requests = (double)planner->new_requests;
	double window = window_of(planner);
	double age = requests / window;
	struct fading keep = {exp(-age / SLOW_WINDOW), exp(-fmin(age / FAST_WINDOW, 1))};

	if (!planner->new_requests)
		return;
	planner->new_requests = 0;
	keep.slow = fmax(keep.slow, keep.fast);
	planner->period_requests += requests;
	if (planner->period_requests >= TREND_PERIOD * window)
		end_period(planner);
	fading_scale(&planner->requests, keep);
	for (unsigned i = 0; i < planner->active_count; i++)
		profile_fade(&planner->active[i]->profile, keep);
	for (unsigned slot = 0; slot < planner->tenant_count; slot++) {
		fading_scale(&planner->tenants[slot].misses, keep);
		fading_scale(&planner->tenants[slot].fills, keep);
		fading_scale(&planner->tenants[slot].evictions, keep);
		lead_fade(&planner->tenants[slot].lead, keep);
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

double ledger_intensity(const struct planner *planner, const struct share_state *share)
{
	struct fading reads = ledger_reads(planner, share);
	double steady = (planner->requests.fast + 1) / (planner->requests.slow + 1);
	double recent = (reads.fast + steady) / (reads.slow + 1);

	return trend_forecast(&share->trend, recent, steady);
}

double ledger_item_charge(const struct planner *planner, const struct share_state *share)
{
	if (!share->holding.items)
		return (double)alloc_charge(planner->chunk_size[share->class_id], 1);
	return holding_charge(&share->holding) / (double)share->holding.items;
}
