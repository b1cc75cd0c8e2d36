#include "tests/unit/alloc/invariants.h"

/* For functions that return the first that is broken, or NULL. */
#define INVARIANT(condition)               \
	do {                               \
		if (!(condition))          \
			return #condition; \
	} while (0)

struct census {
	uint64_t pages[ALLOC_MAX_CLASSES];
	uint64_t open_pages[ALLOC_MAX_CLASSES];
	uint64_t free_chunks[ALLOC_MAX_CLASSES];
	uint64_t used_chunks[ALLOC_MAX_CLASSES];
	uint64_t unowned;
	uint64_t whole;
	uint64_t items;
};

static const char *check_item(struct alloc *alloc, const struct item *item, uint32_t page)
{
	struct store *store = &alloc->store;
	const struct arena *arena = &store->arena;
	struct cache_key key = {item->key, index_digest(&store->index, item), .len = item->key_len};
	uint32_t chunk_size = arena_chunk_size(arena, item);
	uint32_t chunks = 1;

	INVARIANT(store_class_of(store, item) ==
		  classes_find(&store->classes, item_size(item, chunk_size)));
	INVARIANT(classes_pool(&store->classes, store_class_of(store, item)) ==
		  arena->pool_of[page]);
	INVARIANT(index_find(&store->index, &key) == item);
	INVARIANT(!item->expires || page == alloc->sweep.cursor.page ||
		  arena->pages[page].soonest <= MAX(item->expires, store->now + sweep_rest(store)));
	INVARIANT(store->revalidating ||
		  store->owner.tenant_of(store->owner.context, item->key, item->key_len,
					 store_cas_of(store, item)) == (int)item->tenant);
	if (item->form != CHUNK_CHAINED)
		return NULL;

	uint32_t before = arena_handle(arena, item);

	for (uint32_t link = item_chain(item)->first; link; chunks++) {
		INVARIANT(arena_at(arena, link)->form == CHUNK_LINK);
		INVARIANT(arena_at(arena, link)->newer == before);
		before = link;
		link = arena_at(arena, link)->older;
	}
	INVARIANT(chunks == chain_chunks(item, chunk_size));
	return NULL;
}

static const char *check_page(struct alloc *alloc, uint32_t number, struct census *census)
{
	struct store *store = &alloc->store;
	const struct arena *arena = &store->arena;
	const struct page *page = &arena->pages[number];
	const struct pool *pool = &arena->pools[arena->pool_of[number]];
	unsigned used = 0;
	unsigned listed = 0;

	for (unsigned index = 0; index < page->carved; index++) {
		const struct item *chunk = arena_chunk(arena, number, index);
		const char *broken = chunk_is_item(chunk) ? check_item(alloc, chunk, number) : NULL;

		if (broken)
			return broken;
		used += chunk->form != CHUNK_FREE;
		census->items += chunk_is_item(chunk);
	}
	for (uint32_t free = page->free; free; free = arena_at(arena, free)->older) {
		INVARIANT(arena_page_of(arena, arena_at(arena, free)) == number);
		INVARIANT(arena_at(arena, free)->form == CHUNK_FREE);
		INVARIANT(++listed <= page->carved);
	}
	INVARIANT(used == page->used && used + listed == page->carved);
	INVARIANT(page->carved <= pool->per_page);
	INVARIANT(page->state == PAGE_OWNED || number == alloc->mover.draining.page);
	census->pages[arena->pool_of[number]]++;
	census->used_chunks[arena->pool_of[number]] += used;
	if (page->state == PAGE_OWNED) {
		census->free_chunks[arena->pool_of[number]] += pool->per_page - used;
		census->open_pages[arena->pool_of[number]] += used < pool->per_page;
	}
	return NULL;
}

/* Returns more than there are pages if the list is broken. */
static uint64_t list_length(const struct arena *arena, uint32_t first, enum page_state state)
{
	uint64_t length = 0;

	for (uint32_t page = first, before = 0; page; page = arena->pages[page].next) {
		if (++length > arena->top || page > arena->top ||
		    arena->pages[page].state != state || arena->pages[page].previous != before)
			return arena->top + 1ULL;
		before = page;
	}
	return length;
}

static const char *check_arena(struct alloc *alloc, struct census *census)
{
	struct store *store = &alloc->store;
	const struct arena *arena = &store->arena;

	for (uint32_t page = 1; page <= arena->top; page++) {
		bool whole = arena->pages[page].state == PAGE_WHOLE;
		bool owned = arena->pages[page].state >= PAGE_OWNED && !whole;
		const char *broken = owned ? check_page(alloc, page, census) : NULL;

		if (broken)
			return broken;
		census->unowned += !owned && !whole;
		census->whole += whole;
		INVARIANT(!whole || store->index.pages[arena->pages[page].next] == page);
		INVARIANT(arena->pages[page].state != PAGE_RETIRED || page > arena->limit);
	}
	for (unsigned number = 0; number < arena->pool_count; number++) {
		const struct pool *pool = &arena->pools[number];

		INVARIANT(pool->pages == census->pages[number]);
		INVARIANT(pool->free_chunks == census->free_chunks[number]);
		INVARIANT(list_length(arena, pool->open, PAGE_OWNED) == census->open_pages[number]);
	}
	INVARIANT(list_length(arena, arena->free, PAGE_FREE) +
			  list_length(arena, arena->retired, PAGE_RETIRED) ==
		  census->unowned);
	INVARIANT(arena->held + census->unowned == arena->top);
	INVARIANT(arena->top <= arena->touched && arena->touched <= arena->ceiling);
	INVARIANT(census->whole == store->index.page_count);
	INVARIANT(census->items == store->index.items);
	return NULL;
}

static const char *check_list(struct alloc *alloc, const struct queue *queue, enum list_id id,
			      uint64_t *items)
{
	struct store *store = &alloc->store;
	const struct list *list = &queue->lists[id];
	uint64_t chunks = 0;
	uint32_t before = 0;

	for (uint32_t handle = list->head; before != list->tail; ++*items) {
		const struct item *item = arena_at(&store->arena, handle);

		INVARIANT(handle && chunk_is_item(item));
		INVARIANT(store_queue_of(store, item) == queue);
		INVARIANT(item->list == id);
		INVARIANT(!before || item->newer == before);
		chunks += chain_chunks(item, queue->chunk_size);
		INVARIANT(chunks <= list->chunks);
		before = handle;
		handle = item->older;
	}
	INVARIANT(chunks == list->chunks);
	return NULL;
}

static const char *check_queue(struct alloc *alloc, const struct queue *queue, uint64_t *chunks)
{
	struct store *store = &alloc->store;
	uint64_t items = 0;

	for (unsigned list = 0; list < LISTS; list++) {
		const char *broken = check_list(alloc, queue, list, &items);

		if (broken)
			return broken;
		*chunks += queue->lists[list].chunks;
	}
	INVARIANT(items == queue->items);
	INVARIANT(*chunks * classes_chunk_size(&store->classes, queue->class_id) == queue->bytes);
	INVARIANT(!items ||
		  &store->tables->queues[store->tables->queues[queue->next].previous] == queue);
	return NULL;
}

static const char *check_queues(struct alloc *alloc, const struct census *census)
{
	struct store *store = &alloc->store;
	uint64_t chunks[ALLOC_MAX_CLASSES] = {0};
	uint64_t targets[ALLOC_MAX_CLASSES] = {0};

	for (unsigned number = 1; number <= store->queue_count; number++) {
		const struct queue *queue = &store->tables->queues[number];
		unsigned pool = classes_pool(&store->classes, queue->class_id);
		uint64_t held = 0;
		const char *broken = check_queue(alloc, queue, &held);

		if (broken)
			return broken;
		chunks[pool] += held;
		targets[pool] += queue->target + queue->exempt;
	}
	for (unsigned pool = 0; pool < store->arena.pool_count; pool++) {
		const struct pool_books *books = &store->by_pool[pool];

		INVARIANT(chunks[pool] == census->used_chunks[pool]);
		INVARIANT(targets[pool] == books->target);
		INVARIANT(!chunks[pool] == !books->hand);
		INVARIANT(!books->hand || store->tables->queues[books->victim].items);
	}
	return NULL;
}

static const char *check_account(struct alloc *alloc, unsigned tenant)
{
	struct store *store = &alloc->store;
	uint64_t in_queues = 0;
	uint64_t in_shares = 0;
	uint64_t items = 0;

	for (unsigned class_id = 0; class_id < store->classes.count; class_id++) {
		in_queues +=
			store->tables->queues[store->tables->queue_numbers[tenant][class_id]].bytes;
		items +=
			store->tables->queues[store->tables->queue_numbers[tenant][class_id]].items;
	}
	for (unsigned share = alloc_share_of(tenant, 0, store->band_shift);
	     share < alloc_share_of(tenant + 1, 0, store->band_shift); share++) {
		const struct stack *stack = &store->shadow.shares[share].stack;
		uint64_t weight = 0;

		in_shares += store->tables->shares[share].bytes;
		for (unsigned i = 0; i < stack->count; i++)
			weight += stack->buckets[i].weight;
		INVARIANT(weight == stack->total);
	}

	const struct account *account = &store->tables->accounts[tenant];

	INVARIANT(in_queues == account->bytes && in_shares == account->bytes);
	INVARIANT(items == account->items);
	INVARIANT(!account->limit || account_charge(account) <= account->limit ||
		  store->over_limits || tenant < alloc->mover.limits_left || store->no_evict);
	return NULL;
}

const char *invariants_check(struct alloc *alloc)
{
	struct store *store = &alloc->store;
	struct census census = {0};
	const char *broken = check_arena(alloc, &census) ?: check_queues(alloc, &census);

	for (unsigned tenant = 0; !broken && tenant < store->tenant_count; tenant++)
		broken = check_account(alloc, tenant);
	return broken;
}
