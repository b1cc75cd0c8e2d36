#include "alloc/drain.h"

#include "alloc/alloc.h"
#include "alloc/prefetch.h"
#include "alloc/room.h"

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
uint32_t drain_choose(struct alloc *alloc, unsigned number, int payer)
{
	const struct pool *pool = &alloc->arena.pools[number];
	unsigned patience = 0;

	if (pool->free_chunks >= pool->per_page)
		return emptiest_open_page(&alloc->arena, pool);

	struct queue *debtor = alloc->no_evict ? NULL : room_debtor(alloc, number, payer);

	if (!debtor)
		return 0;

	struct queue_rules rules = alloc_share(alloc, debtor)->rules;

	rules.probing = false;
	return arena_page_of(&alloc->arena, queue_victim(&alloc->arena, debtor, &rules, &patience));
}

uint32_t drain_choose_low(const struct arena *arena, unsigned number)
{
	for (uint32_t at = MIN(arena->limit, arena->top); at; at--) {
		const struct page *page = &arena->pages[at];

		if (page->state == PAGE_OWNED && page->pool == number && page->used)
			return at;
	}
	return 0;
}

static bool evict_occupant(struct alloc *alloc, struct item *chunk, int payer)
{
	struct item *item = chain_head(&alloc->arena, chunk);

	if (alloc_reclaim_if_dead(alloc, item))
		return true;
	if (alloc->no_evict || !room_may_take(alloc, alloc_queue_of(alloc, item), payer))
		return false;
	alloc_remove(alloc, item, alloc_digest(alloc, item), FATE_EVICTED);
	return true;
}

bool drain_evict_one(struct alloc *alloc, uint32_t page, int payer)
{
	unsigned index = 0;

	while (arena_chunk(&alloc->arena, page, index)->kind == CHUNK_FREE)
		index++;
	return evict_occupant(alloc, arena_chunk(&alloc->arena, page, index), payer);
}

static void relocate(struct alloc *alloc, struct item *old, unsigned pool)
{
	struct arena *arena = &alloc->arena;
	struct item *copy = arena_take(arena, pool);

	memcpy(copy, old, arena->pools[pool].chunk_size);
	chain_repoint(arena, copy);
	arena_give(arena, old);
	if (copy->kind == CHUNK_LINK)
		return;

	uint64_t digest = alloc_digest(alloc, copy);

	queue_repoint(arena, alloc_queue_of(alloc, copy), copy, arena_handle(arena, old));
	if (copy->expires)
		sweep_note_expiry(alloc, copy);
	if (!alloc->hooks.moved(alloc->hooks.context, digest, arena_handle(arena, copy)))
		alloc_remove(alloc, copy, digest, FATE_EVICTED);
}

/* A page above the limit is moving down, rather than being taken from its pool. */
static bool take_lower_page(struct arena *arena, uint32_t page)
{
	return page > arena->limit && arena_spare(arena) >= 0 &&
	       arena_grant(arena, arena->pages[page].pool);
}

enum drain_result drain_page(struct alloc *alloc, struct arena_cursor *cursor, unsigned steps,
			     int payer, bool hurry)
{
	struct arena *arena = &alloc->arena;
	const struct page *page = &arena->pages[cursor->page];

	while (page->state == PAGE_DRAINING) {
		if (!steps)
			return DRAIN_UNFINISHED;

		struct item *chunk = arena_chunk(arena, cursor->page, cursor->index);

		prefetch(arena_chunk(arena, cursor->page, cursor->index + LOOK_AHEAD));
		if (chunk->kind == CHUNK_FREE) {
			cursor->index++;
			continue;
		}
		if (chunk->kind != CHUNK_LINK && alloc_reclaim_if_dead(alloc, chunk)) {
			steps--;
			continue;
		}
		if (arena->pools[page->pool].free_chunks || take_lower_page(arena, cursor->page)) {
			relocate(alloc, chunk, page->pool);
		} else if (!hurry || !evict_occupant(alloc, chunk, payer)) {
			struct queue *debtor =
				alloc->no_evict ? NULL : room_debtor(alloc, page->pool, payer);

			if (!debtor)
				return DRAIN_STUCK;
			room_evict(alloc, debtor, hurry ? &(unsigned){0} : &steps, !hurry);
		}
		steps -= steps > 0;
	}
	return DRAIN_DONE;
}
