/*
 * A shard's pages, and the pools of equal chunks that they are cut into. Pages count from 1. Memory
 * is taken from the bottom and given back from the top, so that huge pages stay whole. The lowest
 * pages may be pinned ones, which lie apart from the rest: a page of 1 GiB is shared among shards.
 *
 * A handle is a page's number and a chunk's place in it. So 32 bits reach 128 GiB of the smallest
 * chunks, with no need to align them coarsely.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/param.h>

#include "alloc/pages/classes.h"
#include "alloc/pages/item.h"
#include "alloc/region.h"

enum page_state {
	PAGE_FREE,
	PAGE_RETIRED, /* free, but above the limit */
	PAGE_OWNED,
	PAGE_DRAINING, /* owned, but its free chunks are not handed out */
	PAGE_WHOLE,    /* in use, but in no pool: the index's */
};

struct page {
	/*
	 * Among the free pages, the retired ones, or those of a pool with free chunks. In a whole
	 * page, `next` is its place in the index.
	 */
	uint32_t next;
	uint32_t previous;
	uint32_t free;	  /* the first free chunk among those carved */
	uint32_t soonest; /* when to look here for expired items; UINT32_MAX for never */
	uint16_t carved;  /* chunks past these have never been written */
	uint16_t used;
	uint8_t state;
};

struct pool {
	uint32_t chunk_size;
	uint32_t per_page;
	uint32_t reciprocal; /* of the chunk size, times 2^32 */
	uint32_t pages;
	uint32_t open; /* the first page with a free chunk */
	uint64_t free_chunks;
};

struct arena {
	uintptr_t origins[2]; /* where page 0 would be, for the pinned pages and for the rest */
	uint32_t pinned_pages;
	uint32_t chunk_bits;
	uint32_t page_shift;
	struct region pinned;
	struct page *pages;
	uint8_t *pool_of; /* by page, and apart from them, because every lookup reads it */
	uint32_t soonest; /* of all pages that the sweep has passed */
	uint32_t free;
	uint32_t retired;
	uint32_t held;	  /* pages in use */
	uint32_t limit;	  /* the highest page that may stay in use */
	uint32_t top;	  /* the highest that is in use or on a list */
	uint32_t touched; /* the highest that may be resident */
	uint32_t ceiling;
	bool releasing; /* pages above `top` are being given back, so it may not rise */
	uint64_t loose; /* a bit for each pool that may have two pages of free chunks */
	uint64_t moves; /* of chunks of chains */
	value_watcher *watcher;
	void *watcher_context;
	uint32_t pool_count;
	struct pool pools[ALLOC_MAX_CLASSES];
	struct region memory; /* of the pages that are not pinned */
	struct region table;
};

bool arena_init(struct arena *arena, const struct classes *classes,
		const struct classes_config *config, const struct region *pinned, int node);
void arena_fini(struct arena *arena);

static inline char *arena_page(const struct arena *arena, uint32_t number)
{
	return (char *)(arena->origins[number > arena->pinned_pages] +
			((uintptr_t)number << arena->page_shift));
}

/* From where page 0 would be. */
static inline uintptr_t arena_offset(const struct arena *arena, const void *address)
{
	bool ordinary = (uintptr_t)address - (uintptr_t)arena->pinned.base >= arena->pinned.size;

	return (uintptr_t)address - arena->origins[ordinary];
}

static inline uint32_t arena_page_of(const struct arena *arena, const void *address)
{
	return (uint32_t)(arena_offset(arena, address) >> arena->page_shift);
}

static inline unsigned arena_pool_of(const struct arena *arena, const struct item *chunk)
{
	return arena->pool_of[arena_page_of(arena, chunk)];
}

static inline uint32_t arena_chunk_size(const struct arena *arena, const struct item *chunk)
{
	return arena->pools[arena_pool_of(arena, chunk)].chunk_size;
}

static inline struct item *arena_chunk(const struct arena *arena, uint32_t page, uint32_t index)
{
	return (struct item *)(arena_page(arena, page) +
			       index * arena->pools[arena->pool_of[page]].chunk_size);
}

/* For a chunk whose size is known. It reads no table, so it takes any handle. */
static inline struct item *arena_at_sized(const struct arena *arena, uint32_t handle, uint32_t size)
{
	return (struct item *)(arena_page(arena, handle >> arena->chunk_bits) +
			       (handle & ((1U << arena->chunk_bits) - 1)) * size);
}

static inline struct item *arena_at(const struct arena *arena, uint32_t handle)
{
	return arena_at_sized(arena, handle,
			      arena->pools[arena->pool_of[handle >> arena->chunk_bits]].chunk_size);
}

static inline uint32_t arena_handle(const struct arena *arena, const struct item *chunk)
{
	uint32_t page = arena_page_of(arena, chunk);
	uint64_t offset = arena_offset(arena, chunk) - ((uint64_t)page << arena->page_shift);

	return page << arena->chunk_bits |
	       (uint32_t)(offset * arena->pools[arena->pool_of[page]].reciprocal >> 32);
}

/* How many more pages the pools may take; negative when they hold too many. */
static inline int64_t arena_spare(const struct arena *arena)
{
	return (int64_t)arena->limit - arena->held;
}

void arena_set_limit(struct arena *arena, size_t bytes);

/* Gives a free page within the limit to a pool. Returns false if there is none. */
bool arena_grant(struct arena *arena, unsigned pool);

/* The pool must have a free chunk. A page whose last chunk comes back is free again. */
struct item *arena_take(struct arena *arena, unsigned pool);
void arena_give(struct arena *arena, struct item *chunk);

/* Whether a page can be taken now. */
bool arena_has_free_page(struct arena *arena);

/* A free page within the limit, whole, or 0. */
uint32_t arena_take_page(struct arena *arena);
void arena_give_page(struct arena *arena, uint32_t number);

/* Stops and resumes handing out a page's chunks. An empty page is free at once. */
void arena_drain(struct arena *arena, uint32_t number);
void arena_undrain(struct arena *arena, uint32_t number);

/* A pool other than `except` that could give up a page and still have one free, or -1. */
int arena_loose_pool(struct arena *arena, int except);

/* Drops the top page if it is free and above the limit, and returns whether it did. */
bool arena_lower_top(struct arena *arena);

/* Returns whether there is memory to be touched or given back, and puts it in `resize`. */
bool arena_take_resize(struct arena *arena, struct region_resize *resize);

static inline void arena_note_expiry(struct arena *arena, const struct item *item)
{
	struct page *page = &arena->pages[arena_page_of(arena, item)];

	if (item->expires) {
		page->soonest = MIN(page->soonest, item->expires);
		arena->soonest = MIN(arena->soonest, item->expires);
	}
}

/* A place in a walk over all chunks. All zeros is the start. */
struct arena_cursor {
	uint32_t page;
	uint32_t index;
};

/* Gathers the items among the next `steps` chunks of the cursor's page. Returns how many. */
unsigned arena_gather(const struct arena *arena, struct arena_cursor *cursor, unsigned steps,
		      struct item *items[]);

/* Whether the cursor's page has no more chunks. */
static inline bool arena_page_done(const struct arena *arena, const struct arena_cursor *cursor)
{
	return cursor->page > arena->top || cursor->index >= arena->pages[cursor->page].carved;
}
