#include "alloc/steer.h"

enum {
	NEWCOMER_PARTS = 32,
	RETARGET_SLICE = 64,
	MIN_REPORT_REQUESTS = 8192,
	REPORT_REQUESTS_PER_SHARE = 512,
};

static size_t shares_in_use(const struct alloc *alloc)
{
	return MIN(alloc->queue_count, alloc_share_count(alloc));
}

size_t alloc_overhead(const struct alloc *alloc)
{
	return alloc->shadow.table.size + alloc->queue_count * sizeof(struct queue) +
	       shares_in_use(alloc) * (sizeof(struct share) + sizeof(struct stack)) +
	       (alloc->memory >> alloc->arena.page_shift) * sizeof(struct page);
}

static void fit_arena(struct alloc *alloc)
{
	size_t taken = alloc_overhead(alloc) + alloc->index_bytes;
	size_t least = (size_t)1 << alloc->arena.page_shift;

	arena_set_limit(&alloc->arena, MAX(alloc->memory, taken + least) - taken);
	mover_wake(alloc);
}

void alloc_charge_index(struct alloc *alloc, size_t bytes)
{
	alloc->index_bytes = bytes;
	fit_arena(alloc);
}

static void set_rules(const struct alloc *alloc, struct share *share, const struct share_plan *plan)
{
	const struct alloc_policy *policy = &alloc->policy;
	bool recency = plan->recency && policy->eviction == EVICTION_S3FIFO;

	share->rules = (struct queue_rules){
		.eviction = recency ? EVICTION_LRU : policy->eviction,
		.probing = policy->allocator == ALLOCATOR_CLIFFHANGER && !policy->no_cliff_scaling,
		.left_keys = plan->left_keys,
		.left_size = plan->left_size,
	};
	share->moves_on_hit = queue_moves_on_hit(&share->rules);
	share->yields = plan->yields;
}

/* Back to first come, first served, until the next plan. */
static void drop_plan(struct alloc *alloc)
{
	alloc->has_targets = false;
	alloc->retarget_left = 0;
	alloc->planned_chunk = 0;
	for (unsigned share = 0; share < alloc_share_count(alloc); share++)
		set_rules(alloc, &alloc->shares[share], &(struct share_plan){0});
}

void alloc_configure(struct alloc *alloc, size_t memory, const struct alloc_policy *policy)
{
	const struct alloc_policy *old = &alloc->policy;
	bool new_rules = !alloc->memory || policy->allocator != old->allocator ||
			 policy->eviction != old->eviction;

	alloc->memory = memory;
	alloc->policy = *policy;
	alloc->shadow.ageing = policy->ageing;
	shadow_scale(&alloc->shadow, &alloc->classes,
		     policy->allocator == ALLOCATOR_STATIC ? 0 : memory);
	if (new_rules)
		drop_plan(alloc);
	fit_arena(alloc);
}

static void regroup(struct alloc *alloc, unsigned band_shift)
{
	shadow_forget_shares(&alloc->shadow, 0, ALLOC_MAX_SHARES);
	alloc->shadow.credit_count = alloc->shadow.credits_lost = 0;
	alloc->band_shift = band_shift;
	memset(alloc->shares, 0, sizeof(alloc->shares));
	for (unsigned number = 1; number <= alloc->queue_count; number++) {
		const struct queue *queue = &alloc->queues[number];

		alloc_share(alloc, queue)->bytes += queue->bytes;
		alloc_share(alloc, queue)->items += queue->items;
	}
	drop_plan(alloc);
}

void alloc_set_tenant_count(struct alloc *alloc, unsigned count)
{
	unsigned known = alloc_share_count(alloc);

	alloc->tenant_count = MAX(alloc->tenant_count, count);
	if (alloc_band_shift(alloc->tenant_count) != alloc->band_shift)
		regroup(alloc, alloc_band_shift(alloc->tenant_count));
	else
		for (unsigned share = known; share < alloc_share_count(alloc); share++)
			set_rules(alloc, &alloc->shares[share], &(struct share_plan){0});
	alloc->has_reserves = false;
	mover_check_limits(alloc);
	mover_wake(alloc);
}

static void levy(struct account *account, uint16_t taxed)
{
	account->taxed = taxed;
	account->reserve = account->promise - account->promise * taxed / UINT16_MAX;
}

void alloc_set_account(struct alloc *alloc, unsigned tenant, uint32_t serial, uint64_t reserve,
		       uint64_t limit)
{
	struct account *account = &alloc->accounts[tenant];

	if (account->serial != serial) {
		account->serial = serial;
		account->counts = (struct tenant_counts){0};
		account->taxed = 0;
	}
	account->promise = reserve;
	account->limit = limit;
	levy(account, account->taxed);
	alloc->has_reserves |= reserve > 0;
}

static void set_target(struct alloc *alloc, struct queue *queue, uint64_t target)
{
	alloc->mover.claims[classes_pool(&alloc->classes, queue->class_id)].target +=
		target - queue->target;
	queue->target = target;
}

void alloc_welcome(struct alloc *alloc, struct queue *queue)
{
	if (alloc->has_targets)
		set_target(alloc, queue, alloc->memory / NEWCOMER_PARTS / alloc->tenant_count);
	fit_arena(alloc);
}

bool alloc_report_due(const struct alloc *alloc)
{
	uint64_t least = MIN_REPORT_REQUESTS + shares_in_use(alloc) * REPORT_REQUESTS_PER_SHARE;

	if (alloc->shadow.credit_count >= ALLOC_MAX_CREDITS * 3 / 4)
		return alloc->requests >= least / 4;
	return alloc->requests >= MAX(least, alloc->items / ALLOC_REPORTS_PER_TURNOVER);
}

static void report_memory(const struct alloc *alloc, struct alloc_report *report)
{
	const struct arena *arena = &alloc->arena;
	int64_t pages = arena_spare(arena);

	for (unsigned number = 0; number < arena->pool_count; number++)
		pages +=
			(int64_t)(arena->pools[number].free_chunks / arena->pools[number].per_page);
	report->page_size = 1U << arena->page_shift;
	report->spare = (uint64_t)MAX(pages, 0) << arena->page_shift;
	report->excess = (uint64_t)MAX(-pages, 0) << arena->page_shift;
	memcpy(report->chunk_size, alloc->classes.size, sizeof(report->chunk_size));
	for (unsigned class_id = 0; class_id < ALLOC_MAX_CLASSES; class_id++)
		report->class_bytes[class_id] = alloc->by_class[class_id].bytes;
}

static void report_shares(struct alloc *alloc, struct alloc_report *report)
{
	uint64_t fills = 0;

	report->band_shift = alloc->band_shift;
	report->share_count = 0;
	for (unsigned number = 0; number < alloc_share_count(alloc); number++) {
		struct share *share = &alloc->shares[number];

		if (!share->items && !share->counts.stores && !share->counts.hits)
			continue;
		report->shares[report->share_count++] = (struct share_report){
			.bytes = share->bytes,
			.items = share->items,
			.share = number,
			.proven = (float)alloc->shadow.stacks[number].proven * alloc->shadow.unit,
			.counts = share->counts,
		};
		fills += share->counts.fills;
		share->counts = (struct share_counts){0};
	}
	for (unsigned i = 0; i < report->share_count && fills; i++) {
		const struct share_report *row = &report->shares[i];

		shadow_allow(&alloc->shadow, row->share,
			     (float)row->bytes + (float)alloc->memory * (float)row->counts.fills /
							 (float)fills);
	}
}

static void report_tenants(struct alloc *alloc, struct alloc_report *report)
{
	report->tenant_count = alloc->tenant_count;
	for (unsigned tenant = 0; tenant < alloc->tenant_count; tenant++) {
		struct account *account = &alloc->accounts[tenant];

		report->tenants[tenant] = (struct tenant_report){
			.bytes = account->bytes,
			.items = account->items,
			.active = account_active(account, &alloc->idleness,
						 alloc->now / ALLOC_TICKS_PER_SECOND),
			.serial = account->serial,
			.counts = account->counts,
		};
		account->counts = (struct tenant_counts){0};
	}
}

void alloc_report(struct alloc *alloc, struct alloc_report *report)
{
	struct shadow *shadow = &alloc->shadow;

	report_memory(alloc, report);
	report_shares(alloc, report);
	report_tenants(alloc, report);
	report->requests = alloc->requests;
	report->credit_count = shadow->credit_count;
	report->credits_lost = shadow->credits_lost;
	memcpy(report->credits, shadow->credits, shadow->credit_count * sizeof(struct credit));
	alloc->requests = shadow->credit_count = shadow->credits_lost = 0;
}

static void measure_idleness(struct alloc *alloc, uint32_t seconds)
{
	if (seconds == alloc->idleness.seconds)
		return;
	alloc->idleness = (struct idleness){
		.seconds = seconds,
		.period_seconds = howmany(seconds, ACCOUNT_PERIODS - 1),
		.since = alloc->now / ALLOC_TICKS_PER_SECOND + 1,
	};
	for (unsigned tenant = 0; tenant < alloc->tenant_count; tenant++) {
		alloc->accounts[tenant].period = 0;
		memset(alloc->accounts[tenant].active, 0, sizeof(alloc->accounts[tenant].active));
	}
}

/*
 * The queues of a band divide its target by what each holds and has lately taken in. That evens out
 * the age of their tails, as if they were one queue.
 */
static void retarget_slice(struct alloc *alloc)
{
	for (unsigned i = 0; i < RETARGET_SLICE && alloc->retarget_left; i++) {
		struct queue *queue = &alloc->queues[alloc->retarget_left--];
		const struct share *share = alloc_share(alloc, queue);
		double part =
			(double)(queue->bytes + queue->inflow) / (double)(share->divisor ?: 1);

		set_target(alloc, queue,
			   alloc->band_shift ? (uint64_t)((double)share->target * MIN(part, 1))
					     : share->target);
		queue->inflow = 0;
	}
	if (!alloc->retarget_left) {
		alloc->has_targets = true;
		mover_wake(alloc);
	}
}

static void renew_floors(struct alloc *alloc)
{
	for (unsigned pool = 0; pool < alloc->arena.pool_count; pool++) {
		struct claim *claim = &alloc->mover.claims[pool];

		claim->floor =
			MAX(claim->floor - (claim->floor + 3) / 4,
			    howmany(claim->largest_store, alloc->arena.pools[pool].per_page));
		claim->largest_store = 0;
	}
}

void alloc_apply(struct alloc *alloc, const struct alloc_plan *plan)
{
	measure_idleness(alloc, plan->idle_seconds);
	for (unsigned tenant = 0; tenant < alloc->tenant_count; tenant++)
		levy(&alloc->accounts[tenant], plan->taxed[tenant]);
	for (unsigned number = 0; number < MIN(plan->share_count, alloc_share_count(alloc));
	     number++) {
		struct share *share = &alloc->shares[number];

		set_rules(alloc, share, &plan->shares[number]);
		share->target = plan->shares[number].target / alloc->shards;
		share->divisor = share->bytes + share->inflow;
		share->inflow = 0;
	}
	renew_floors(alloc);
	mover_wake(alloc);
	alloc->has_targets &= plan->has_targets;
	alloc->planned_chunk = plan->mean_chunk;
	alloc->retarget_left = plan->has_targets ? alloc->queue_count : 0;
	if (plan->has_targets)
		retarget_slice(alloc);
}

bool alloc_upkeep(struct alloc *alloc)
{
	if (alloc->retarget_left) {
		retarget_slice(alloc);
		return true;
	}

	bool swept = sweep_slice(alloc) || shadow_purge(&alloc->shadow, sweep_rest(alloc));

	return mover_slice(alloc) || swept;
}
