/* An allocator's start and end, its settings and tenants, and its upkeep. */
#include "alloc/state.h"

static bool start(struct alloc *alloc, const struct cache_config *config, int node)
{
	struct store *store = &alloc->store;
	struct region pinned = config->pinned;
	struct classes_config classes = {
		.memory = config->memory / config->shards,
		.max_memory = MIN(MAX(config->max_memory, config->memory) / config->shards,
				  CACHE_MAX_SHARD_MEMORY),
		.max_value = config->max_item,
		.growth_factor = config->growth_factor,
		.min_item = config->min_item,
	};

	if (classes.memory > CACHE_MAX_SHARD_MEMORY ||
	    !region_map(&alloc->tables, sizeof(*store->tables), node))
		return false;
	alloc->shards = config->shards;
	alloc->mover.store = store;
	store->now = store->tenant_count = 1;
	store->no_evict = config->no_evict;
	store->tables = (struct store_tables *)alloc->tables.base;
	store->shadow.credits = store->tables->credits;
	store->shadow.shares = store->tables->shadows;
	classes_init(&store->classes, &classes);
	if (!shadow_init(&store->shadow, classes.memory, &pinned, node) ||
	    !arena_init(&store->arena, &store->classes, &classes, &pinned, node))
		return false;
	alloc_configure(alloc, config);
	return index_init(&store->index, &store->arena, config->secret, node);
}

struct alloc *alloc_create(const struct cache_config *config, struct alloc_owner owner, int node)
{
	struct region self;

	if (!region_map(&self, sizeof(struct alloc), node))
		return NULL;

	struct alloc *alloc = (struct alloc *)self.base;

	alloc->self = self;
	alloc->store.owner = owner;
	if (start(alloc, config, node))
		return alloc;
	alloc_destroy(alloc);
	return NULL;
}

void alloc_destroy(struct alloc *alloc)
{
	struct region self = alloc->self;

	index_fini(&alloc->store.index);
	arena_fini(&alloc->store.arena);
	shadow_fini(&alloc->store.shadow);
	region_unmap(&alloc->tables);
	region_unmap(&self);
}

void alloc_set_time(struct alloc *alloc, uint32_t now)
{
	alloc->store.now = alloc->store.shadow.now = now;
}

size_t alloc_overhead(const struct alloc *alloc)
{
	const struct store *store = &alloc->store;

	return store->shadow.table.size + alloc->fitted_queues * sizeof(struct queue) +
	       MIN(alloc->fitted_queues, store_share_count(store)) *
		       (sizeof(struct share) + sizeof(struct shadow_share)) +
	       (alloc->memory >> store->arena.page_shift) * (sizeof(struct page) + 1);
}

void alloc_fit_arena(struct alloc *alloc)
{
	alloc->fitted_queues = alloc->store.open_queues * 9 / 8;

	size_t taken = alloc_overhead(alloc) + alloc->lent;
	size_t least = (size_t)2 << alloc->store.arena.page_shift; /* for the index, and an item */

	arena_set_limit(&alloc->store.arena, MAX(alloc->memory, taken + least) - taken);
	mover_wake(&alloc->mover);
}

size_t alloc_lendable(const struct alloc *alloc)
{
	return alloc->memory -
	       MIN(alloc_overhead(alloc) + alloc->store.arena.pinned.size, alloc->memory);
}

size_t alloc_lend(struct alloc *alloc, size_t bytes)
{
	const struct arena *arena = &alloc->store.arena;

	if (bytes != alloc->lent) {
		alloc->lent = bytes;
		alloc_fit_arena(alloc);
	}

	size_t resident = alloc->resize.region ? arena->pinned.size + alloc->resize.from : 0;

	resident = MAX(resident, (size_t)MAX(arena->top, arena->touched) << arena->page_shift);
	return bytes -
	       MIN(bytes, resident - MIN(resident, (size_t)arena->limit << arena->page_shift));
}

void alloc_revalidate(struct alloc *alloc)
{
	sweep_revalidate(&alloc->sweep, &alloc->store);
}

bool alloc_is_revalidating(const struct alloc *alloc)
{
	return alloc->store.revalidating;
}

uint64_t alloc_last_cas(const struct alloc *alloc)
{
	return alloc->store.cas;
}

void alloc_forget_tenant(struct alloc *alloc, unsigned tenant)
{
	struct store *store = &alloc->store;

	shadow_forget_shares(&store->shadow, alloc_share_of(tenant, 0, store->band_shift),
			     alloc_share_of(1, 0, store->band_shift));
}

bool alloc_reassign(struct alloc *alloc, int from, int to)
{
	const struct classes *classes = &alloc->store.classes;
	int count = (int)classes->count;

	if (to < 1 || to > count || from > count || (from < 1 && from != -1))
		return false;
	return mover_reassign(&alloc->mover, from < 0 ? -1 : (int)classes_pool(classes, from - 1),
			      classes_pool(classes, to - 1));
}

static bool review_slice(struct alloc *alloc)
{
	struct store *store = &alloc->store;

	if (!alloc->review_left && protection_begin_review(&store->protection))
		alloc->review_left = store->queue_count;
	if (!alloc->review_left)
		return false;
	for (unsigned i = 0; i < ALLOC_QUEUES_PER_SLICE && alloc->review_left; i++)
		evict_review(store, &store->tables->queues[alloc->review_left--]);
	if (!alloc->review_left) {
		protection_end_review(&store->protection);
		alloc->mover.awake = true;
	}
	return true;
}

bool alloc_upkeep(struct alloc *alloc)
{
	struct store *store = &alloc->store;

	if (alloc_retarget_slice(alloc))
		return true;

	bool worked = review_slice(alloc) || index_shrink(&store->index);

	worked |= sweep_slice(&alloc->sweep, store) ||
		  shadow_purge(&store->shadow, sweep_rest(store));
	return mover_slice(&alloc->mover, alloc->sweep.productive) || worked;
}

struct region_resize *alloc_resize_take(struct alloc *alloc)
{
	struct arena *arena = &alloc->store.arena;

	if (alloc->resize.region || (arena->top > arena->limit && alloc->mover.awake))
		return NULL;
	return arena_take_resize(arena, &alloc->resize) ? &alloc->resize : NULL;
}

void alloc_resize_return(struct alloc *alloc)
{
	alloc->resize.region = NULL;
	alloc->store.arena.releasing = false;
	alloc->mover.awake = true;
}
