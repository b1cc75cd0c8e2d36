/* The allocator's side of planning: settings, tenants and targets in, and reports out. */
#include "alloc/state.h"

enum {
	/* Fewer requests than this earn too few credits to be worth a plan. */
	MIN_REPORT_REQUESTS = 8192,
	REPORT_REQUESTS_PER_SHARE = 256,
};

static void set_rules(const struct alloc *alloc, struct share *share, const struct share_plan *plan)
{
	const struct alloc_policy *policy = &alloc->policy;
	bool lru = plan->lru && policy->eviction == EVICTION_S3FIFO;

	share->rules = (struct queue_rules){
		.eviction = lru ? EVICTION_LRU : policy->eviction,
		.left_keys = plan->left_keys,
		.left_size = plan->left_size,
	};
	share->moves_on_hit = queue_moves_on_hit(&share->rules);
	share->yields = plan->yields;
}

/* Back to first come, first served, until the next plan. */
static void drop_plan(struct alloc *alloc)
{
	struct store *store = &alloc->store;

	store->has_targets = false;
	alloc->retarget_left = 0;
	for (unsigned share = 0; share < store_share_count(store); share++)
		set_rules(alloc, &store->tables->shares[share], &(struct share_plan){0});
}

void alloc_configure(struct alloc *alloc, const struct cache_config *config)
{
	struct store *store = &alloc->store;
	const struct alloc_policy *policy = &config->policy;
	size_t memory = config->memory / config->shards;
	const struct alloc_policy *old = &alloc->policy;
	bool new_rules = !alloc->memory || policy->allocator != old->allocator ||
			 policy->eviction != old->eviction;

	alloc->memory = memory;
	if (memory != alloc->store.protection.memory || policy->protect_new != old->protect_new)
		protection_configure(&store->protection, memory, policy->protect_new);
	alloc->policy = *policy;
	alloc->mover.automove = !policy->no_automove;
	store->shadow.ageing = policy->ageing;
	shadow_scale(&store->shadow, &store->classes,
		     policy->allocator == ALLOCATOR_STATIC ? 0 : memory);
	if (new_rules)
		drop_plan(alloc);
	alloc_fit_arena(alloc);
}

static void regroup(struct alloc *alloc, unsigned band_shift)
{
	struct store *store = &alloc->store;

	shadow_forget_shares(&store->shadow, 0, ALLOC_MAX_SHARES);
	store->shadow.credit_count = store->shadow.credits_lost = 0;
	store->band_shift = band_shift;
	memset(store->tables->shares, 0, sizeof(store->tables->shares));
	for (unsigned number = 1; number <= store->queue_count; number++) {
		const struct queue *queue = &store->tables->queues[number];

		store_share(store, queue)->bytes += queue->bytes;
		store_share(store, queue)->exempt += queue->exempt;
		store_share(store, queue)->items += queue->items;
	}
	drop_plan(alloc);
}

unsigned alloc_set_tenant_count(struct alloc *alloc, unsigned count)
{
	struct store *store = &alloc->store;
	unsigned known = store_share_count(store);

	store->tenant_count = MAX(store->tenant_count, count);
	if (alloc_band_shift(store->tenant_count) != store->band_shift)
		regroup(alloc, alloc_band_shift(store->tenant_count));
	else
		for (unsigned share = known; share < store_share_count(store); share++)
			set_rules(alloc, &store->tables->shares[share], &(struct share_plan){0});
	store->has_reserves = false;
	store->over_limits = true;
	mover_wake(&alloc->mover);
	return store->tenant_count;
}

static void levy(struct account *account, uint16_t taxed)
{
	account->taxed = taxed;
	account->reserve = account->full_reserve - account->full_reserve * taxed / UINT16_MAX;
}

void alloc_set_account(struct alloc *alloc, unsigned tenant, uint32_t serial, uint64_t reserve,
		       uint64_t limit)
{
	struct store *store = &alloc->store;
	struct account *account = &store->tables->accounts[tenant];

	if (account->serial != serial) {
		account->serial = serial;
		account->counts = (struct tenant_counts){0};
		account->taxed = 0;
	}
	account->full_reserve = reserve / alloc->shards;
	account->limit = limit ? MAX(limit / alloc->shards, 1) : 0;
	levy(account, account->taxed);
	store->has_reserves |= reserve > 0;
}

bool alloc_report_due(struct alloc *alloc)
{
	const struct store *store = &alloc->store;
	uint64_t shares = MIN(store->open_queues, store_share_count(store));
	uint64_t due = MIN_REPORT_REQUESTS + shares * REPORT_REQUESTS_PER_SHARE;

	if (store->shadow.credit_count >= ALLOC_MAX_CREDITS * 3 / 4)
		due /= 4;
	else
		due = MAX(due, store->index.items / ALLOC_REPORTS_PER_TURNOVER);
	if (alloc->report_announced || alloc->requests < due)
		return false;
	return alloc->report_announced = true;
}

static void report_memory(const struct alloc *alloc, struct alloc_report *report)
{
	const struct store *store = &alloc->store;
	const struct arena *arena = &store->arena;
	int64_t pages = arena_spare(arena);

	for (unsigned number = 0; number < arena->pool_count; number++)
		pages +=
			(int64_t)(arena->pools[number].free_chunks / arena->pools[number].per_page);
	report->page_size = 1U << arena->page_shift;
	report->spare = (uint64_t)MAX(pages, 0) << arena->page_shift;
	report->excess = (uint64_t)MAX(-pages, 0) << arena->page_shift;
	memcpy(report->chunk_size, store->classes.size, sizeof(report->chunk_size));
	for (unsigned class_id = 0; class_id < ALLOC_MAX_CLASSES; class_id++)
		report->class_bytes[class_id] = store->by_class[class_id].totals.bytes;
}

static void report_shares(struct alloc *alloc, struct alloc_report *report)
{
	struct store *store = &alloc->store;
	uint64_t fills = 0;

	report->band_shift = store->band_shift;
	report->share_count = 0;
	for (unsigned number = 0; number < store_share_count(store); number++) {
		struct share *share = &store->tables->shares[number];

		if (!share->items && !share->counts.fills && !share->counts.hits)
			continue;
		report->shares[report->share_count++] = (struct share_report){
			.bytes = share->bytes,
			.exempt = MIN(share->exempt, share->bytes),
			.items = share->items,
			.share = number,
			.counts = share->counts,
		};
		fills += share->counts.fills;
		share->counts = (struct share_counts){0};
	}
	for (unsigned i = 0; i < report->share_count; i++) {
		const struct share_report *row = &report->shares[i];

		shadow_resize_share(&store->shadow, row->share,
				    (float)share_size(&store->tables->shares[row->share]),
				    (float)row->bytes + (float)alloc->memory *
								(float)row->counts.fills /
								(float)MAX(fills, 1));
	}
}

static void report_tenants(struct alloc *alloc, struct alloc_report *report)
{
	struct store *store = &alloc->store;

	report->tenant_count = store->tenant_count;
	for (unsigned tenant = 0; tenant < store->tenant_count; tenant++) {
		struct account *account = &store->tables->accounts[tenant];

		report->tenants[tenant] = (struct tenant_report){
			.bytes = account->bytes,
			.items = account->items,
			.active = account_active(account, &store->idleness, store_second(store)),
			.serial = account->serial,
			.counts = account->counts,
		};
		account->counts = (struct tenant_counts){0};
	}
}

void alloc_report(struct alloc *alloc, struct alloc_report *report)
{
	struct store *store = &alloc->store;
	struct shadow *shadow = &store->shadow;

	alloc->report_announced = false;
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
	struct store *store = &alloc->store;

	if (seconds == store->idleness.seconds)
		return;
	store->idleness = (struct idleness){
		.seconds = seconds,
		.period_seconds = howmany(seconds, ACCOUNT_PERIODS - 1),
		.since = store_second(store) + 1,
	};
	for (unsigned tenant = 0; tenant < store->tenant_count; tenant++) {
		store->tables->accounts[tenant].period = 0;
		memset(store->tables->accounts[tenant].active, 0,
		       sizeof(store->tables->accounts[tenant].active));
	}
}

/*
 * The queues of a band divide its target by what each holds and has lately taken in. That evens out
 * the age of their tails, as if they were one queue.
 */
bool alloc_retarget_slice(struct alloc *alloc)
{
	struct store *store = &alloc->store;

	if (!alloc->retarget_left)
		return false;
	for (unsigned i = 0; i < ALLOC_QUEUES_PER_SLICE && alloc->retarget_left; i++) {
		struct queue *queue = &store->tables->queues[alloc->retarget_left--];
		const struct share *share = store_share(store, queue);
		uint64_t own = queue->bytes - MIN(queue->exempt, queue->bytes) + queue->inflow;
		double part =
			store->band_shift ? MIN((double)own / (double)(share->divisor ?: 1), 1) : 1;

		if (queue->chunk_size)
			store_set_target(store, queue, (uint64_t)((double)share->target * part),
					 queue->exempt);
		queue->inflow = 0;
	}
	if (!alloc->retarget_left) {
		store->has_targets = true;
		mover_wake(&alloc->mover);
	}
	return true;
}

void alloc_apply(struct alloc *alloc, const struct alloc_plan *plan)
{
	struct store *store = &alloc->store;

	measure_idleness(alloc, plan->idle_seconds);
	for (unsigned tenant = 0; tenant < store->tenant_count; tenant++)
		levy(&store->tables->accounts[tenant], plan->taxed[tenant]);
	for (unsigned number = 0; number < MIN(plan->share_count, store_share_count(store));
	     number++) {
		struct share *share = &store->tables->shares[number];

		set_rules(alloc, share, &plan->shares[number]);
		share->target = plan->shares[number].target / alloc->shards;
		share->divisor = share->bytes - MIN(share->exempt, share->bytes) + share->inflow;
		share->inflow = 0;
	}
	mover_renew_floors(&alloc->mover);
	mover_wake(&alloc->mover);
	store->has_targets &= plan->has_targets;
	alloc->retarget_left = plan->has_targets ? store->queue_count : 0;
	alloc_retarget_slice(alloc);
}
