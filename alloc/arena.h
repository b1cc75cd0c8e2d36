/*
 * A shard's pages, and the pools of equal chunks that they are cut into. Pages count from 1. Memory
 * is taken from the bottom and given back from the top, so that huge pages stay whole.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "alloc/classes.h"
#include "alloc/item.h"
#include "alloc/region.h"

enum page_state {
	PAGE_FREE,
	PAGE_RETIRED, /* free, but above the limit */
	PAGE_OWNED,
	PAGE_DRAINING, /* owned, but its free chunks are not handed out */
};

struct page {
	uint32_t next; /* among the free pages, the retired ones, or a pool's with free chunks */
	uint32_t previous;
	uint32_t free;	  /* the first free chunk among those carved */
	uint32_t soonest; /* when to look here for expired items; UINT32_MAX for never */
	uint16_t carved;  /* chunks past these have never been written */
	uint16_t used;
	uint8_t pool;
	uint8_t state;
};

struct pool {
	uint32_t chunk_size;
	uint32_t per_page;
	uint32_t pages;
	uint32_t open; /* the first page with a free chunk */
	uint64_t free_chunks;
};

struct arena {
	uintptr_t origin; /* where page 0 would be */
	uint32_t handle_shift;
	uint32_t page_shift;
	struct page *pages;
	uint32_t free;
	uint32_t retired;
	uint32_t held;	  /* pages that pools own */
	uint32_t limit;	  /* the highest page that may stay in use */
	uint32_t top;	  /* the highest that is in use or on a list */
	uint32_t touched; /* the highest that may be resident */
	uint32_t ceiling;
	bool releasing; /* pages above `top` are being given back, so it may not rise */
	uint64_t loose; /* a bit for each pool that may have two pages of free chunks */
	uint32_t pool_count;
	struct pool pools[ALLOC_MAX_CLASSES];
	struct region memory;
	struct region table;
};

bool arena_init(struct arena *arena, const struct classes *classes,
		const struct classes_config *config, int node);
void arena_fini(struct arena *arena);

static inline struct item *arena_at(const struct arena *arena, uint32_t handle)
{
	return (struct item *)(arena->origin + ((uintptr_t)handle << arena->handle_shift));
}

static inline uint32_t arena_handle(const struct arena *arena, const struct item *chunk)
{
	return (uint32_t)(((uintptr_t)chunk - arena->origin) >> arena->handle_shift);
}

static inline uint32_t arena_page_of(const struct arena *arena, const struct item *chunk)
{
	return (uint32_t)(((uintptr_t)chunk - arena->origin) >> arena->page_shift);
}

static inline struct item *arena_chunk(const struct arena *arena, uint32_t page, uint32_t index)
{
	return (struct item *)(arena->origin + ((uintptr_t)page << arena->page_shift) +
			       index * arena->pools[arena->pages[page].pool].chunk_size);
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

/* Stops and resumes handing out a page's chunks. An empty page is free at once. */
void arena_drain(struct arena *arena, uint32_t number);
void arena_undrain(struct arena *arena, uint32_t number);

/* A pool other than `except` that could give up a page and still have one free, or -1. */
int arena_loose_pool(struct arena *arena, int except);

/* Drops the top page if it is free and above the limit, and returns whether it did. */
bool arena_lower_top(struct arena *arena);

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
