#include "alloc/reclaim/drain.h"

#include "alloc/prefetch.h"

enum {
	OPEN_PAGES_COMPARED = 8,
	LOOK_AHEAD = 6,
};

static uint32_t emptiest_open_page(const struct arena *arena, const struct pool *pool)
{
	uint32_t best = pool->open;
	uint32_t page = pool->open;

	for (unsigned i = 0; page && i < OPEN_PAGES_COMPARED; i++) {
		if (arena->pages[page].used < arena->pages[best].used)
			best = page;
		page = arena->pages[page].next;
	}
	return best;
}

/* Items that were stored together tend to go together, so the next victim's page is a good one. */
uint32_t drain_choose(struct store *store, unsigned number, struct evict_terms terms)
{
	struct arena *arena = &store->arena;
	const struct pool *pool = &arena->pools[number];
	uint64_t left = (uint64_t)(pool->pages - 1) * pool->per_page * pool->chunk_size;

	if (pool->free_chunks >= pool->per_page)
		return emptiest_open_page(arena, pool);
	if (!terms.force && left < store->by_pool[number].exempt)
		return 0;

	struct queue *queue = evict_choose_in_pool(store, number, terms);

	for (enum list_id id = 0; queue && id < LISTS; id++)
		if (queue->lists[id].chunks)
			return arena_page_of(arena, queue_tail(arena, queue, id));
	return 0;
}

uint32_t drain_choose_low(const struct arena *arena, unsigned number)
{
	for (uint32_t at = MIN(arena->limit, arena->top); at; at--) {
		const struct page *page = &arena->pages[at];

		if (page->state == PAGE_OWNED && arena->pool_of[at] == number && page->used)
			return at;
	}
	return 0;
}

bool drain_evict_one(struct store *store, uint32_t page, struct evict_terms terms)
{
	for (unsigned index = 0; index < store->arena.pages[page].carved; index++) {
		struct item *chunk = arena_chunk(&store->arena, page, index);

		if (chunk->form != CHUNK_FREE && evict_chunk(store, chunk, terms))
			return true;
	}
	return false;
}

/* A page above the limit is moving down, rather than being taken from its pool. */
static bool take_lower_page(struct arena *arena, uint32_t page)
{
	return page > arena->limit && arena_spare(arena) >= 0 &&
	       arena_grant(arena, arena->pool_of[page]);
}

enum drain_result drain_page(struct store *store, struct arena_cursor *cursor, unsigned steps,
			     struct evict_terms terms, bool hurry)
{
	struct arena *arena = &store->arena;
	unsigned pool = arena->pool_of[cursor->page];

	while (arena->pages[cursor->page].state == PAGE_DRAINING) {
		if (!steps)
			return DRAIN_UNFINISHED;

		struct item *chunk = arena_chunk(arena, cursor->page, cursor->index);

		prefetch(arena_chunk(arena, cursor->page, cursor->index + LOOK_AHEAD));
		if (chunk->form == CHUNK_FREE) {
			cursor->index++;
			continue;
		}
		if (chunk_is_item(chunk) && store_validate(store, chunk) != ITEM_LIVE) {
			steps--;
			continue;
		}
		if (arena->pools[pool].free_chunks || take_lower_page(arena, cursor->page)) {
			store_relocate(store, chunk);
		} else if (!hurry || !evict_chunk(store, chunk, terms)) {
			struct queue *queue = evict_choose_in_pool(store, pool, terms);

			if (!queue || (!evict_step(store, queue, terms.force,
						   hurry ? &(unsigned){0} : &steps, !hurry) &&
				       !evict_by_chance(store, (int)pool, terms)))
				return DRAIN_STUCK;
		}
		steps -= steps > 0;
	}
	return DRAIN_DONE;
}
