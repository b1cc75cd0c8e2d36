#include "dataplane/cache/resize.h"

#include "dataplane/cache/sizing.h"
#include "dataplane/cache/state.h"

enum {
	CHECKS_PER_TABLE = 256, /* in as many stores as it has entries */
	RETRY_TICKS = CACHE_TICKS_PER_SECOND,
	MOST_RETRY_DOUBLINGS = 10,

	/* The first touch of a huge page takes up to milliseconds, so a chore goes this far ahead.
	 */
	TOUCH_AHEAD = 4 * REGION_HUGE_PAGE,
};

/* For the table, and the other one while there are two. */
static void charge(struct cache *cache)
{
	const struct resize *resize = &cache->resize;
	size_t bytes = resize->stage == RESIZE_NONE
			       ? sizing_charge(cache, cache->index.table.entries, 0)
			       : sizing_charge(cache, resize->old_entries, resize->entries);

	alloc_charge_index(&cache->alloc, bytes);
}

void resize_note_memory(struct cache *cache, size_t before)
{
	struct resize *resize = &cache->resize;

	resize->grace = MAX(resize->grace + before, cache->alloc.memory) - cache->alloc.memory;
	resize->checked_at = 0;
	if (cache->alloc.memory != before)
		resize->not_before = resize->failures = 0;
	charge(cache);
}

static void adopt(struct cache *cache, const struct table *table)
{
	index_settle(&cache->index);
	cache->index.old = cache->index.table;
	cache->index.table = *table;
	cache->alloc.ghosts = ghosts_over(table->ghosts, table->entries);
}

bool resize_init(struct cache *cache, int numa_node)
{
	struct table table;

	cache->resize.chore.numa_node = numa_node;
	if (!table_build(&table, sizing_first(&cache->alloc), numa_node))
		return false;
	adopt(cache, &table);
	charge(cache);
	return true;
}

static bool begin(struct cache *cache)
{
	struct resize *resize = &cache->resize;
	const struct alloc *alloc = &cache->alloc;

	if (alloc->now < resize->not_before ||
	    (alloc->cas - resize->checked_cas < cache->index.table.entries / CHECKS_PER_TABLE &&
	     alloc->now == resize->checked_at))
		return false;
	resize->checked_cas = alloc->cas;
	resize->checked_at = alloc->now;
	resize->entries = sizing_choose(cache);
	if (!resize->entries) {
		bool had_grace = resize->grace;

		resize->grace = 0;
		if (had_grace)
			charge(cache);
		return had_grace;
	}
	resize->stage = RESIZE_MAKING_ROOM;
	resize->old_entries = cache->index.table.entries;
	resize->head_start = 0;
	if (resize->entries > resize->old_entries && alloc->items < resize->old_entries / 4 * 3)
		resize->head_start = resize->old_entries - (uint32_t)alloc->items;
	charge(cache);
	return true;
}

/* A failed try may have cost items, so each one doubles the pause before the next. */
static void finish(struct cache *cache, bool done)
{
	struct resize *resize = &cache->resize;

	resize->stage = RESIZE_NONE;
	resize->not_before = cache->alloc.now + (done ? 0 : RETRY_TICKS << resize->failures);
	resize->failures = done ? 0 : MIN(resize->failures + 1, MOST_RETRY_DOUBLINGS);
	resize->finished_cas = cache->alloc.cas;
	resize->checked_at = 0;
	if (!done)
		resize->grace = 0;
	charge(cache);
}

/* The arena is the truth, so the walk is over it: in order, and bounded however sparse a table. */
static void migrate(struct cache *cache)
{
	struct alloc *alloc = &cache->alloc;
	struct arena_cursor *cursor = &cache->resize.cursor;
	struct item *items[CACHE_BURST];
	uint64_t digests[CACHE_BURST];
	unsigned count = arena_gather(&alloc->arena, cursor, CACHE_BURST, items);

	for (unsigned i = 0; i < count; i++)
		digests[i] = alloc_digest(alloc, items[i]);

	uint64_t present = index_fetch(&cache->index.table, digests, count);

	for (unsigned i = 0; i < count; i++)
		if (!(present >> i & 1) &&
		    !index_put(&cache->index, digests[i], arena_handle(&alloc->arena, items[i])))
			alloc_remove(alloc, items[i], digests[i], FATE_EVICTED);
	if (arena_page_done(&alloc->arena, cursor))
		*cursor = (struct arena_cursor){.page = cursor->page + 1};
	if (cursor->page > cache->resize.last_page)
		cache->resize.stage = RESIZE_FREEING;
}

bool resize_slice(struct cache *cache)
{
	const struct alloc *alloc = &cache->alloc;

	switch (cache->resize.stage) {
	case RESIZE_NONE:
		return begin(cache);
	case RESIZE_MAKING_ROOM:
		/* Reserves, or -M, can keep the mover from making it. */
		if (alloc->arena.top > alloc->arena.limit && !alloc->mover.awake)
			finish(cache, false);
		return false;
	case RESIZE_MIGRATING:
		migrate(cache);
		return true;
	default:
		return false;
	}
}

/* A small cache has no huge pages, and a nearly empty one stays small. */
static bool plan_touch(struct arena *arena, struct cache_chore *chore)
{
	uint32_t lead = TOUCH_AHEAD >> arena->page_shift;

	if (arena->memory.placed_by_touch || arena->top < lead / 2 ||
	    arena->touched >= MIN(arena->top + lead / 2, arena->limit))
		return false;
	chore->region = &arena->memory;
	chore->from = (size_t)arena->touched << arena->page_shift;
	arena->touched = MIN(arena->top + lead, arena->limit);
	chore->to = (size_t)arena->touched << arena->page_shift;
	return true;
}

/* A table for a lowered limit was sized by a guess at how many items would stay. */
static bool has_room_to_build(struct cache *cache)
{
	const struct alloc *alloc = &cache->alloc;

	if (alloc->arena.top <= alloc->arena.limit && alloc->items > cache->resize.entries) {
		cache->resize.entries = table_round_up(alloc->items);
		charge(cache);
	}
	return alloc->arena.top <= alloc->arena.limit;
}

static enum chore_kind plan_chore(struct cache *cache, struct cache_chore *chore)
{
	struct arena *arena = &cache->alloc.arena;

	if (cache->resize.stage == RESIZE_FREEING) {
		chore->table = cache->index.old;
		cache->index.old = (struct table){0};
		return CHORE_FREE;
	}
	if (arena->touched > MAX(arena->top, arena->limit) &&
	    (arena->top <= arena->limit || !cache->alloc.mover.awake)) {
		chore->region = &arena->memory;
		chore->from = (size_t)arena->top << arena->page_shift;
		chore->to = (size_t)arena->touched << arena->page_shift;
		arena->touched = arena->top;
		arena->releasing = true;
		return CHORE_RELEASE;
	}
	if (plan_touch(arena, chore))
		return CHORE_TOUCH;
	if (cache->resize.stage == RESIZE_MAKING_ROOM && has_room_to_build(cache)) {
		chore->entries = cache->resize.entries;
		cache->resize.stage = RESIZE_BUILDING;
		return CHORE_BUILD;
	}
	return CHORE_NONE;
}

struct cache_chore *cache_chore_take(struct cache *cache)
{
	struct cache_chore *chore = &cache->resize.chore;

	if (cache->resize.chore_out)
		return NULL;
	chore->kind = plan_chore(cache, chore);
	cache->resize.chore_out = chore->kind != CHORE_NONE;
	return cache->resize.chore_out ? chore : NULL;
}

void cache_chore_run(struct cache_chore *chore)
{
	if (chore->kind == CHORE_BUILD)
		table_build(&chore->table, chore->entries, chore->numa_node);
	else if (chore->kind == CHORE_FREE)
		table_free(&chore->table);
	else if (chore->kind == CHORE_TOUCH)
		region_touch(chore->region, chore->from, chore->to);
	else
		region_release(chore->region, chore->from, chore->to);
}

void cache_chore_return(struct cache *cache, struct cache_chore *chore)
{
	cache->resize.chore_out = false;
	if (chore->kind == CHORE_RELEASE) {
		cache->alloc.arena.releasing = false;
		mover_wake(&cache->alloc);
	} else if (chore->kind == CHORE_BUILD && chore->table.hash) {
		adopt(cache, &chore->table);
		cache->resize.cursor = (struct arena_cursor){0};
		cache->resize.last_page = cache->alloc.arena.top;
		cache->resize.stage = RESIZE_MIGRATING;
	} else if (chore->kind != CHORE_TOUCH) {
		finish(cache, chore->kind == CHORE_FREE);
	}
}

uint32_t resize_capacity(const struct cache *cache)
{
	uint32_t entries = cache->index.table.entries;

	return cache->resize.stage == RESIZE_NONE ? entries : MIN(entries, cache->resize.entries);
}

unsigned cache_upkeep_haste(const struct cache *cache)
{
	const struct resize *resize = &cache->resize;
	uint64_t items = cache->alloc.items, entries = cache->index.table.entries;
	unsigned haste = 1;

	if (resize->stage == RESIZE_NONE || !resize->head_start || items <= entries / 6)
		return 0;
	/* Once the table is full the race is lost, and requests should not wait for it any more. */
	while (resize->stage <= RESIZE_BUILDING && haste < CACHE_MOST_HASTE && items < entries &&
	       entries - items < resize->head_start >> haste)
		haste++;
	return haste;
}
