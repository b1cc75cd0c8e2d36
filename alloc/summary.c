#include "alloc/summary.h"

#include <math.h>

#include "alloc/state.h"

/* The classes of chained items share a pool. Each is shown with its part, and a chunk an item. */
static void divide_chain_pages(const struct alloc *alloc, struct cache_summary *summary)
{
	const struct store *store = &alloc->store;
	const struct pool *pool = &store->arena.pools[store->classes.plain];
	uint64_t bytes = 0, below = 0, shown = 0;

	for (unsigned class_id = store->classes.plain; class_id < store->classes.count; class_id++)
		bytes += store->by_class[class_id].totals.bytes;
	for (unsigned class_id = store->classes.plain; class_id < store->classes.count;
	     class_id++) {
		below += store->by_class[class_id].totals.bytes;
		summary->classes[class_id].pages =
			(bytes ? howmany(pool->pages * below, bytes) : pool->pages) - shown;
		shown += summary->classes[class_id].pages;
	}
}

/* Of the first tenant that has items in the class. */
static uint32_t tail_age(const struct alloc *alloc, unsigned class_id)
{
	const struct store *store = &alloc->store;
	const struct queue *queue = store->tables->queues;
	uint32_t age = 0;

	for (unsigned tenant = 0; !queue->items; tenant++)
		queue = store_queue(store, tenant, class_id);
	for (enum list_id id = 0; id < LISTS; id++) {
		const struct item *tail = queue_tail(&store->arena, queue, id);

		if (tail)
			age = MAX(age, item_idle_seconds(tail, store_second(store)));
	}
	return age;
}

static void summarize_class(const struct alloc *alloc, unsigned number,
			    struct cache_summary *summary)
{
	const struct store *store = &alloc->store;
	const struct class_books *books = &store->by_class[number];
	struct cache_class_totals *totals = &summary->classes[number];

	summary->chunk_size[number] = store->classes.size[number];
	*totals = books->totals;
	totals->used_chunks = totals->items;
	totals->credits = store->shadow.class_credits[number];
	if (number < store->classes.plain) {
		totals->pages = store->arena.pools[number].pages;
		totals->free_chunks =
			totals->pages * store->arena.pools[number].per_page - books->totals.items;
	}
	summary->age[number] = books->totals.items ? tail_age(alloc, number) : 0;
	summary->evicted_time[number] = books->victim_age;
	summary->totals.total_items += totals->sets;
	summary->totals.bytes += totals->bytes;
#define ADD_LOSS(name, kind, help) summary->totals.name += totals->name;
	CACHE_LOSS_STATS(ADD_LOSS)
}

void alloc_summarize(const struct alloc *alloc, struct cache_summary *summary)
{
	const struct store *store = &alloc->store;
	const uint32_t *sizes = store->classes.size;
	unsigned last = store->classes.plain - 1;

	*summary = (struct cache_summary){
		.totals = {.curr_items = store->index.items,
			   .get_expired = alloc->found_expired,
			   .get_flushed = alloc->found_flushed,
			   .hash_resizing = alloc->mover.for_index,
			   .hash_bytes = (uint64_t)store->index.page_count
					 << store->arena.page_shift,
			   .shadow_bytes = alloc_overhead(alloc),
			   .slabs_moved = alloc->mover.pages_moved},
		.page_size = 1U << store->arena.page_shift,
		.class_count = store->classes.count,
		.min_item = sizes[0] - sizeof(struct item),
		.growth_factor = pow((double)sizes[last] / sizes[0], 1.0 / MAX(last, 1)),
	};
	for (unsigned class_id = 0; class_id < store->classes.count; class_id++)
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

void alloc_reset_counters(struct alloc *alloc)
{
	struct store *store = &alloc->store;

	alloc->found_expired = alloc->found_flushed = 0;
	alloc->mover.pages_moved = 0;
	for (unsigned number = 0; number < store->classes.count; number++) {
		struct cache_class_totals *totals = &store->by_class[number].totals;

		*totals =
			(struct cache_class_totals){.items = totals->items, .bytes = totals->bytes};
		store->shadow.class_credits[number] = 0;
	}
}
