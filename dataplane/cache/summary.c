#include "dataplane/cache/summary.h"

#include <math.h>

#include "dataplane/cache/state.h"

_Static_assert((int)CACHE_MAX_CLASSES == ALLOC_MAX_CLASSES, "one set of classes");

/* The classes of chained items share a pool. Each is shown with its part, and a chunk an item. */
static void divide_chain_pages(const struct alloc *alloc, struct cache_summary *summary)
{
	const struct pool *pool = &alloc->arena.pools[alloc->classes.plain];
	uint64_t chunks = 0;
	uint64_t below = 0;
	uint64_t shown = 0;

	for (unsigned class_id = alloc->classes.plain; class_id < alloc->classes.count; class_id++)
		chunks += alloc->by_class[class_id].chunks;
	for (unsigned class_id = alloc->classes.plain; class_id < alloc->classes.count;
	     class_id++) {
		below += alloc->by_class[class_id].chunks;
		summary->classes[class_id].pages =
			(chunks ? howmany(pool->pages * below, chunks) : pool->pages) - shown;
		shown += summary->classes[class_id].pages;
	}
}

/* Of the first tenant that has items in the class. */
static uint32_t tail_age(const struct alloc *alloc, unsigned class_id)
{
	const struct queue *queue = alloc->queues;
	uint32_t now = alloc->now / ALLOC_TICKS_PER_SECOND;
	uint32_t oldest = now;

	for (unsigned tenant = 0; !queue->items; tenant++)
		queue = &alloc->queues[alloc->queue_numbers[tenant][class_id]];
	for (unsigned i = 0; i < SIDES * SEGMENTS; i++) {
		uint32_t tail = queue->lists[i / SEGMENTS][i % SEGMENTS].tail;

		if (tail)
			oldest = MIN(oldest, (uint32_t)arena_at(&alloc->arena, tail)->accessed);
	}
	return now - oldest;
}

static void summarize_class(const struct alloc *alloc, unsigned number,
			    struct cache_summary *summary)
{
	const struct alloc_class *books = &alloc->by_class[number];
	struct cache_class_totals *totals = &summary->classes[number];

	summary->chunk_size[number] = alloc->classes.size[number];
	*totals = (struct cache_class_totals){
		.items = books->items,
		.used_chunks = books->items,
		.bytes = books->bytes,
		.hits = books->counters.hits,
		.sets = books->counters.stores,
		.evictions = books->counters.evictions,
		.evicted_unfetched = books->counters.evicted_unfetched,
		.evicted_nonzero = books->counters.evicted_expiring,
		.reclaimed = books->counters.reclaimed,
		.expired_unfetched = books->counters.expired_unfetched,
		.outofmemory = books->counters.refused,
		.credits = alloc->shadow.class_credits[number],
	};
	if (number < alloc->classes.plain) {
		totals->pages = alloc->arena.pools[number].pages;
		totals->free_chunks =
			totals->pages * alloc->arena.pools[number].per_page - books->items;
	}
	summary->age[number] = books->items ? tail_age(alloc, number) : 0;
	summary->evicted_time[number] = books->victim_age;
	summary->totals.total_items += totals->sets;
	summary->totals.bytes += totals->bytes;
	summary->totals.evictions += totals->evictions;
	summary->totals.evicted_unfetched += totals->evicted_unfetched;
	summary->totals.reclaimed += totals->reclaimed;
	summary->totals.expired_unfetched += totals->expired_unfetched;
}

void cache_summarize(const struct cache *cache, struct cache_summary *summary)
{
	const struct alloc *alloc = &cache->alloc;
	const uint32_t *sizes = alloc->classes.size;
	unsigned last = alloc->classes.plain - 1;

	*summary = (struct cache_summary){
		.totals = {.curr_items = alloc->items,
			   .get_expired = cache->get_expired,
			   .get_flushed = cache->get_flushed,
			   .hash_resizing = cache->resize.stage != RESIZE_NONE,
			   .hash_bytes = table_cost(cache->index.table.entries) +
					 table_cost(cache->index.old.entries),
			   .shadow_bytes = alloc_overhead(alloc),
			   .slabs_moved = alloc->mover.pages_moved},
		.page_size = 1U << alloc->arena.page_shift,
		.class_count = alloc->classes.count,
		.min_item = sizes[0] - sizeof(struct item),
		.growth_factor = pow((double)sizes[last] / sizes[0], 1.0 / MAX(last, 1)),
	};
	for (unsigned class_id = 0; class_id < alloc->classes.count; class_id++)
		summarize_class(alloc, class_id, summary);
	divide_chain_pages(alloc, summary);
}

void cache_summary_add(struct cache_summary *sum, const struct cache_summary *part)
{
#define ADD_TOTAL(name, kind, help) sum->totals.name += part->totals.name;
#define ADD_CLASS(name, kind, help) sum->classes[class_id].name += part->classes[class_id].name;
	CACHE_STATS(ADD_TOTAL)
	for (unsigned class_id = 0; class_id < part->class_count; class_id++) {
		sum->chunk_size[class_id] = part->chunk_size[class_id];
		sum->age[class_id] = MAX(sum->age[class_id], part->age[class_id]);
		sum->evicted_time[class_id] =
			MAX(sum->evicted_time[class_id], part->evicted_time[class_id]);
		CACHE_CLASS_STATS(ADD_CLASS)
	}
	if (!part->class_count)
		return;
	sum->page_size = part->page_size;
	sum->class_count = part->class_count;
	sum->min_item = part->min_item;
	sum->growth_factor = part->growth_factor;
}

void cache_reset_counters(struct cache *cache)
{
	struct alloc *alloc = &cache->alloc;

	cache->get_expired = cache->get_flushed = 0;
	alloc->mover.pages_moved = 0;
	for (unsigned number = 0; number < alloc->classes.count; number++) {
		alloc->by_class[number].counters = (struct class_activity){0};
		alloc->shadow.class_credits[number] = 0;
	}
}
