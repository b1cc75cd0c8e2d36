#include "alloc/pages/arena.h"

#include "alloc/prefetch.h"

enum {
	GATHER_AHEAD = 8,
	TOUCH_AHEAD = 8 << 20, /* the fastest fill takes longer over this than the pager does */
};

/* Every page is aligned to its size, which the index relies on. */
static void set_origins(struct arena *arena, const struct region *pinned)
{
	size_t page_size = (size_t)1 << arena->page_shift;
	size_t lead = MIN(-(uintptr_t)pinned->base % page_size, pinned->size);

	arena->pinned_pages = (uint32_t)MIN((pinned->size - lead) / page_size, arena->ceiling);
	arena->touched = arena->pinned_pages;
	if (arena->pinned_pages)
		arena->pinned = (struct region){pinned->base + lead,
						arena->pinned_pages * page_size, .pinned = true};
	arena->origins[0] = (uintptr_t)arena->pinned.base - page_size;
	arena->origins[1] = (uintptr_t)arena->memory.base - page_size - arena->pinned.size;
}

bool arena_init(struct arena *arena, const struct classes *classes,
		const struct classes_config *config, const struct region *pinned, int node)
{
	uint32_t page_size = 1U << classes->page_shift;
	size_t size = config->max_memory;

	*arena = (struct arena){
		.chunk_bits = classes->chunk_bits,
		.page_shift = classes->page_shift,
		.pool_count = classes->plain + 1,
	};
	for (unsigned i = 0; i < arena->pool_count; i++) {
		arena->pools[i].chunk_size = classes_chunk_size(classes, i);
		arena->pools[i].per_page = page_size / arena->pools[i].chunk_size;
		arena->pools[i].reciprocal = UINT32_MAX / arena->pools[i].chunk_size + 1;
	}

	/* Under a limit on address space, the cache starts all the same, and can grow less. */
	while (!region_map_huge(&arena->memory, size, config->memory, node)) {
		if (size == config->memory)
			return false;
		size = MAX(size / 4, config->memory);
	}

	/* One page fewer than fits, since handles also count page 0. */
	arena->ceiling = (uint32_t)(size >> classes->page_shift) - 1;
	if (!region_map(&arena->table, (arena->ceiling + 2) * (sizeof(struct page) + 1), node))
		return false;
	set_origins(arena, pinned);
	arena->pages = (struct page *)arena->table.base;
	arena->pool_of = (uint8_t *)(arena->pages + arena->ceiling + 2);
	return true;
}

void arena_fini(struct arena *arena)
{
	region_unmap(&arena->memory);
	region_unmap(&arena->table);
}

/* Page 0 takes the writes that are meant for a neighbour that is not there. */
static void list_add(struct arena *arena, uint32_t *first, uint32_t number)
{
	arena->pages[number].next = *first;
	arena->pages[number].previous = 0;
	arena->pages[*first].previous = number;
	*first = number;
}

static void list_remove(struct arena *arena, uint32_t *first, uint32_t number)
{
	const struct page *page = &arena->pages[number];

	arena->pages[page->next].previous = page->previous;
	if (page->previous)
		arena->pages[page->previous].next = page->next;
	else
		*first = page->next;
}

static void shelve(struct arena *arena, uint32_t number)
{
	bool retired = number > arena->limit;

	arena->pages[number] = (struct page){.state = retired ? PAGE_RETIRED : PAGE_FREE};
	list_add(arena, retired ? &arena->retired : &arena->free, number);
}

static void unshelve(struct arena *arena, uint32_t number)
{
	bool retired = arena->pages[number].state == PAGE_RETIRED;

	list_remove(arena, retired ? &arena->retired : &arena->free, number);
}

void arena_set_limit(struct arena *arena, size_t bytes)
{
	uint32_t before = arena->limit;

	arena->limit = (uint32_t)MIN(bytes >> arena->page_shift, arena->ceiling);
	for (uint32_t number = MIN(arena->limit, arena->top); number > before; number--) {
		if (arena->pages[number].state == PAGE_RETIRED) {
			unshelve(arena, number);
			shelve(arena, number);
		}
	}
}

bool arena_has_free_page(struct arena *arena)
{
	while (arena->free > arena->limit) {
		uint32_t number = arena->free;

		unshelve(arena, number);
		shelve(arena, number);
	}
	return arena->free || (arena->top < arena->limit && !arena->releasing);
}

uint32_t arena_take_page(struct arena *arena)
{
	if (!arena_has_free_page(arena))
		return 0;

	uint32_t number = arena->free ?: ++arena->top;

	if (arena->free)
		unshelve(arena, number);
	arena->touched = MAX(arena->touched, arena->top);
	arena->pages[number] = (struct page){.soonest = UINT32_MAX, .state = PAGE_WHOLE};
	arena->held++;
	return number;
}

void arena_give_page(struct arena *arena, uint32_t number)
{
	arena->held--;
	shelve(arena, number);
}

bool arena_grant(struct arena *arena, unsigned pool)
{
	uint32_t number = arena_take_page(arena);

	if (!number)
		return false;
	arena->pool_of[number] = (uint8_t)pool;
	arena->pools[pool].pages++;
	arena_undrain(arena, number);
	return true;
}

struct item *arena_take(struct arena *arena, unsigned pool_number)
{
	struct pool *pool = &arena->pools[pool_number];
	uint32_t number = pool->open;
	struct page *page = &arena->pages[number];
	struct item *chunk;

	if (page->free) {
		chunk = arena_at(arena, page->free);
		page->free = chunk->older;
	} else {
		chunk = arena_chunk(arena, number, page->carved++);
	}
	pool->free_chunks--;
	if (++page->used == pool->per_page)
		list_remove(arena, &pool->open, number);
	return chunk;
}

static void disown(struct arena *arena, uint32_t number)
{
	arena->pools[arena->pool_of[number]].pages--;
	arena_give_page(arena, number);
}

void arena_give(struct arena *arena, struct item *chunk)
{
	uint32_t number = arena_page_of(arena, chunk);
	struct page *page = &arena->pages[number];
	struct pool *pool = &arena->pools[arena->pool_of[number]];

	chunk->form = CHUNK_FREE;
	chunk->older = page->free;
	page->free = arena_handle(arena, chunk);
	if (page->state == PAGE_DRAINING) {
		if (!--page->used)
			disown(arena, number);
		return;
	}
	if (++pool->free_chunks >= 2 * pool->per_page)
		arena->loose |= 1ULL << arena->pool_of[number];
	if (page->used-- == pool->per_page)
		list_add(arena, &pool->open, number);
	if (!page->used)
		arena_drain(arena, number);
}

void arena_drain(struct arena *arena, uint32_t number)
{
	struct page *page = &arena->pages[number];
	struct pool *pool = &arena->pools[arena->pool_of[number]];

	page->state = PAGE_DRAINING;
	pool->free_chunks -= pool->per_page - page->used;
	if (page->used < pool->per_page)
		list_remove(arena, &pool->open, number);
	if (!page->used)
		disown(arena, number);
}

void arena_undrain(struct arena *arena, uint32_t number)
{
	struct page *page = &arena->pages[number];
	struct pool *pool = &arena->pools[arena->pool_of[number]];

	page->state = PAGE_OWNED;
	pool->free_chunks += pool->per_page - page->used;
	if (page->used < pool->per_page)
		list_add(arena, &pool->open, number);
}

int arena_loose_pool(struct arena *arena, int except)
{
	for (uint64_t left = arena->loose; left; left &= left - 1) {
		int number = __builtin_ctzll(left);

		if (arena->pools[number].free_chunks < 2 * arena->pools[number].per_page)
			arena->loose &= ~(1ULL << number);
		else if (number != except)
			return number;
	}
	return -1;
}

bool arena_lower_top(struct arena *arena)
{
	if (arena->top <= arena->limit || arena->pages[arena->top].state >= PAGE_OWNED)
		return false;
	unshelve(arena, arena->top--);
	return true;
}

/* A small cache has no huge pages, and a nearly empty one stays small. */
bool arena_take_resize(struct arena *arena, struct region_resize *resize)
{
	uint32_t lead = MIN(TOUCH_AHEAD >> arena->page_shift, arena->top);
	uint32_t touched = arena->touched, kept = MAX(arena->top, arena->pinned_pages);

	if (touched > MAX(kept, arena->limit)) {
		arena->touched = kept;
		arena->releasing = true;
	} else if (!arena->memory.placed_by_touch &&
		   (size_t)arena->top << arena->page_shift >= REGION_HUGE_PAGE / 2 &&
		   touched < MIN(arena->top + lead / 2, arena->limit)) {
		arena->touched = MIN(arena->top + lead, arena->limit);
	} else {
		return false;
	}
	*resize = (struct region_resize){
		&arena->memory, (size_t)(touched - arena->pinned_pages) << arena->page_shift,
		(size_t)(arena->touched - arena->pinned_pages) << arena->page_shift};
	return true;
}

unsigned arena_gather(const struct arena *arena, struct arena_cursor *cursor, unsigned steps,
		      struct item *items[])
{
	unsigned count = 0;

	for (; steps && !arena_page_done(arena, cursor); steps--) {
		struct item *chunk = arena_chunk(arena, cursor->page, cursor->index++);

		prefetch(arena_chunk(arena, cursor->page, cursor->index + GATHER_AHEAD));
		if (chunk_is_item(chunk))
			items[count++] = chunk;
	}
	return count;
}
