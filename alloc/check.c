#include "alloc/check.h"

#include "alloc/alloc.h"

struct census {
	uint64_t pages[ALLOC_MAX_CLASSES];
	uint64_t open_pages[ALLOC_MAX_CLASSES];
	uint64_t free_chunks[ALLOC_MAX_CLASSES];
	uint64_t used_chunks[ALLOC_MAX_CLASSES];
	uint64_t unowned;
	uint64_t items;
};

static const char *check_item(struct alloc *alloc, const struct item *item, const struct page *page)
{
	const struct arena *arena = &alloc->arena;
	uint32_t chunks = 1;

	INVARIANT(item->class_id == classes_find(&alloc->classes, item_size(item)));
	INVARIANT(classes_pool(&alloc->classes, item->class_id) == page->pool);
	INVARIANT(item_tenant(item) < alloc->tenant_count);
	INVARIANT(item_cas(item) != 0);
	INVARIANT(!item->expires ||
		  page->soonest <= MAX(item->expires, alloc->now + sweep_rest(alloc)));
	INVARIANT(alloc->sweep.doubting || !alloc->accounts[item_tenant(item)].flushed_cas);
	if (item->kind == CHUNK_ITEM)
		return NULL;

	uint32_t before = arena_handle(arena, item);

	for (uint32_t link = item_chain(item)->first; link; chunks++) {
		INVARIANT(arena_at(arena, link)->kind == CHUNK_LINK);
		INVARIANT(arena_at(arena, link)->newer == before);
		before = link;
		link = arena_at(arena, link)->older;
	}
	INVARIANT(chunks == chain_chunks(arena, item));
	return NULL;
}

static const char *check_page(struct alloc *alloc, uint32_t number, struct census *census)
{
	const struct arena *arena = &alloc->arena;
	const struct page *page = &arena->pages[number];
	const struct pool *pool = &arena->pools[page->pool];
	unsigned used = 0;
	unsigned listed = 0;

	for (unsigned index = 0; index < page->carved; index++) {
		const struct item *chunk = arena_chunk(arena, number, index);
		const char *broken =
			chunk->kind >= CHUNK_ITEM ? check_item(alloc, chunk, page) : NULL;

		if (broken)
			return broken;
		used += chunk->kind != CHUNK_FREE;
		census->items += chunk->kind >= CHUNK_ITEM;
	}
	for (uint32_t free = page->free; free; free = arena_at(arena, free)->older) {
		INVARIANT(arena_page_of(arena, arena_at(arena, free)) == number);
		INVARIANT(arena_at(arena, free)->kind == CHUNK_FREE);
		INVARIANT(++listed <= page->carved);
	}
	INVARIANT(used == page->used && used + listed == page->carved);
	INVARIANT(page->carved <= pool->per_page);
	INVARIANT(page->state == PAGE_OWNED || number == alloc->mover.draining.page);
	census->pages[page->pool]++;
	census->used_chunks[page->pool] += used;
	if (page->state == PAGE_OWNED) {
		census->free_chunks[page->pool] += pool->per_page - used;
		census->open_pages[page->pool] += used < pool->per_page;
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
	const struct arena *arena = &alloc->arena;

	for (uint32_t page = 1; page <= arena->top; page++) {
		bool owned = arena->pages[page].state >= PAGE_OWNED;
		const char *broken = owned ? check_page(alloc, page, census) : NULL;

		if (broken)
			return broken;
		census->unowned += !owned;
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
	INVARIANT(census->items == alloc->items);
	return NULL;
}

static const char *check_list(struct alloc *alloc, const struct queue *queue, unsigned side,
			      unsigned segment, uint64_t *items)
{
	const struct list *list = &queue->lists[side][segment];
	uint64_t chunks = 0;
	uint32_t before = 0;

	for (uint32_t handle = list->head; before != list->tail; ++*items) {
		const struct item *item = arena_at(&alloc->arena, handle);

		INVARIANT(handle && item->kind >= CHUNK_ITEM);
		INVARIANT(alloc_queue_of(alloc, item) == queue);
		INVARIANT(item->side == side && item->segment == segment);
		INVARIANT(!before || item->newer == before);
		chunks += chain_chunks(&alloc->arena, item);
		INVARIANT(chunks <= list->chunks);
		before = handle;
		handle = item->older;
	}
	INVARIANT(chunks == list->chunks);
	return NULL;
}

static const char *check_queue(struct alloc *alloc, const struct queue *queue, uint64_t *chunks)
{
	uint64_t items = 0;

	for (unsigned list = 0; list < SIDES * SEGMENTS; list++) {
		const char *broken =
			check_list(alloc, queue, list / SEGMENTS, list % SEGMENTS, &items);

		if (broken)
			return broken;
		*chunks += queue->lists[list / SEGMENTS][list % SEGMENTS].chunks;
	}
	INVARIANT(items == queue->items);
	INVARIANT(*chunks * classes_chunk_size(&alloc->classes, queue->class_id) == queue->bytes);
	INVARIANT(!items || &alloc->queues[alloc->queues[queue->next].previous] == queue);
	return NULL;
}

static const char *check_queues(struct alloc *alloc, const struct census *census)
{
	uint64_t chunks[ALLOC_MAX_CLASSES] = {0};
	uint64_t targets[ALLOC_MAX_CLASSES] = {0};

	for (unsigned number = 1; number <= alloc->queue_count; number++) {
		const struct queue *queue = &alloc->queues[number];
		unsigned pool = classes_pool(&alloc->classes, queue->class_id);
		uint64_t held = 0;
		const char *broken = check_queue(alloc, queue, &held);

		if (broken)
			return broken;
		chunks[pool] += held;
		targets[pool] += queue->target;
	}
	for (unsigned pool = 0; pool < alloc->arena.pool_count; pool++) {
		const struct claim *claim = &alloc->mover.claims[pool];

		INVARIANT(chunks[pool] == census->used_chunks[pool]);
		INVARIANT(targets[pool] == claim->target);
		INVARIANT(!chunks[pool] == !claim->hand);
		INVARIANT(!claim->hand || alloc->queues[claim->debtor].items);
	}
	return NULL;
}

static const char *check_account(struct alloc *alloc, unsigned tenant)
{
	uint64_t in_queues = 0;
	uint64_t in_shares = 0;
	uint64_t items = 0;

	for (unsigned class_id = 0; class_id < alloc->classes.count; class_id++) {
		in_queues += alloc->queues[alloc->queue_numbers[tenant][class_id]].bytes;
		items += alloc->queues[alloc->queue_numbers[tenant][class_id]].items;
	}
	for (unsigned share = alloc_share_of(tenant, 0, alloc->band_shift);
	     share < alloc_share_of(tenant + 1, 0, alloc->band_shift); share++) {
		const struct stack *stack = &alloc->shadow.stacks[share];
		uint64_t weight = 0;

		in_shares += alloc->shares[share].bytes;
		for (unsigned i = 0; i < stack->count; i++)
			weight +=
				(uint64_t)stack->buckets[i].weight[0] + stack->buckets[i].weight[1];
		INVARIANT(weight == stack->total);
	}

	const struct account *account = &alloc->accounts[tenant];

	INVARIANT(in_queues == account->bytes && in_shares == account->bytes);
	INVARIANT(items == account->items);
	INVARIANT(!account->limit || account_charge(account) <= account->limit ||
		  tenant < alloc->mover.limits_left || alloc->no_evict);
	return NULL;
}

const char *alloc_check(struct alloc *alloc)
{
	struct census census = {0};
	const char *broken = check_arena(alloc, &census) ?: check_queues(alloc, &census);

	for (unsigned tenant = 0; !broken && tenant < alloc->tenant_count; tenant++)
		broken = check_account(alloc, tenant);
	return broken;
}
