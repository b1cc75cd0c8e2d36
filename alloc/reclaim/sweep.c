#include "alloc/reclaim/sweep.h"

enum {
	SLICE_CHUNKS = 32,
	SLICE_PAGES = 256,
	BYTES_PER_SECOND = 256 << 20, /* when little expires at a time, in every page */
	WORTHWHILE_PART = 8,
};

static uint64_t position(const struct sweep *sweep)
{
	return (uint64_t)sweep->lap << 32 | sweep->cursor.page;
}

void sweep_revalidate(struct sweep *sweep, struct store *store)
{
	store->revalidating = true;
	sweep->revalidated_at = position(sweep) + (1ULL << 32) + (sweep->cursor.index > 0);
}

uint32_t sweep_rest(const struct store *store)
{
	return (uint32_t)(1 + store->protection.memory / BYTES_PER_SECOND) * CACHE_TICKS_PER_SECOND;
}

static void next_page(struct sweep *sweep, struct store *store)
{
	struct arena *arena = &store->arena;
	const struct page *page = &arena->pages[sweep->cursor.page];

	if (page->state >= PAGE_OWNED)
		arena->soonest = MIN(arena->soonest, page->soonest);
	sweep->cursor = (struct arena_cursor){.page = sweep->cursor.page + 1};
	sweep->page_freed = 0;
	if (sweep->cursor.page > arena->top) {
		sweep->cursor.page = 0;
		sweep->lap++;
		sweep->in_lap = sweep->productive = false;
	}
	if (store->revalidating && position(sweep) >= sweep->revalidated_at) {
		store->revalidating = false;
		sweep->refreshed_cas = store->cas;
		sweep->refreshed_second = store_second(store);
	}
}

static void sweep_chunks(struct sweep *sweep, struct store *store)
{
	struct arena *arena = &store->arena;
	struct page *page = &arena->pages[sweep->cursor.page];
	struct item *items[SLICE_CHUNKS];

	if (!sweep->cursor.index)
		page->soonest = UINT32_MAX;

	unsigned count = arena_gather(arena, &sweep->cursor, SLICE_CHUNKS, items);

	for (unsigned i = 0; i < count; i++) {
		if (store_validate(store, items[i]) != ITEM_LIVE) {
			sweep->page_freed++;
			continue;
		}
		store_refresh(store, items[i]);
		page->soonest = MIN(page->soonest, items[i]->expires ?: UINT32_MAX);
	}
	if (!arena_page_done(arena, &sweep->cursor))
		return;
	sweep->productive = sweep->page_freed * WORTHWHILE_PART >= page->used;
	if (!sweep->productive && !store->revalidating)
		page->soonest = MAX(page->soonest, store->now + sweep_rest(store));
	next_page(sweep, store);
}

static bool page_needs_sweep(const struct sweep *sweep, const struct store *store)
{
	return !arena_page_done(&store->arena, &sweep->cursor) &&
	       (sweep->cursor.index || store->revalidating ||
		store->arena.pages[sweep->cursor.page].soonest <= store->now);
}

static bool refresh_is_due(const struct sweep *sweep, const struct store *store)
{
	return store->cas - sweep->refreshed_cas >= STORE_REFRESH_STORES ||
	       store_second(store) - sweep->refreshed_second >= STORE_REFRESH_SECONDS;
}

bool sweep_slice(struct sweep *sweep, struct store *store)
{
	if (!sweep->in_lap) {
		if (!store->revalidating && refresh_is_due(sweep, store))
			sweep_revalidate(sweep, store);
		if (store->arena.soonest > store->now && !store->revalidating)
			return false;
		sweep->in_lap = sweep->productive = true;
		store->arena.soonest = UINT32_MAX;
	}
	for (unsigned i = 0; i < SLICE_PAGES && sweep->in_lap; i++) {
		if (page_needs_sweep(sweep, store)) {
			sweep_chunks(sweep, store);
			break;
		}
		next_page(sweep, store);
	}
	return true;
}
