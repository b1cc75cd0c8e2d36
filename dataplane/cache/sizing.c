#include "dataplane/cache/sizing.h"

#include "dataplane/cache/state.h"

enum {
	FIRST_BYTES_PER_ENTRY = 256,
	MAX_FIRST_ENTRIES = 960000,

	/*
	 * While memory is plentiful a table costs nothing, so it stays far enough ahead of the
	 * fastest fill. These are its entries for each item: when it grows, after that, and when it
	 * shrinks.
	 */
	GROW_AT = 8,
	GROW_TO = 32,
	SHRINK_AT = 128,

	/* The old table may stand this far outside the limit, so that a small cache loses nothing.
	 */
	OVERLAP_ALLOWANCE = 16 << 20,
	LARGE_TABLE = 4 * OVERLAP_ALLOWANCE,

	/* Items lost once to a growth, for each item more that the cache holds from then on. */
	MOST_LOST_PER_GAIN = 8,
};

#define SNUG 1.05
#define AMPLE 1.25
#define HASTY 0.5

uint32_t sizing_first(const struct alloc *alloc)
{
	return table_round_down(MIN(alloc->memory / FIRST_BYTES_PER_ENTRY, MAX_FIRST_ENTRIES));
}

static size_t allowance(const struct alloc *alloc)
{
	return OVERLAP_ALLOWANCE / alloc->shards;
}

size_t sizing_charge(const struct cache *cache, uint32_t entries, uint32_t next_entries)
{
	size_t present = table_cost(entries), next = table_cost(next_entries);
	size_t overlap = MIN(MIN(next, present), allowance(&cache->alloc));

	return next + present - MIN(present, overlap + cache->resize.grace);
}

static double mean_chunk(const struct alloc *alloc)
{
	return (double)alloc->bytes / (double)alloc->items;
}

static double left_beside(const struct alloc *alloc, size_t index_bytes)
{
	return (double)alloc->memory - (double)(alloc_overhead(alloc) + index_bytes);
}

/* How many items would fit beside a table, in the present mix or the one that is planned. */
static double room_beside(const struct alloc *alloc, uint32_t entries)
{
	double mean = mean_chunk(alloc);

	return left_beside(alloc, table_cost(entries)) /
	       (alloc->planned_chunk > 0 ? MIN(mean, alloc->planned_chunk) : mean);
}

/* The table with which a full cache holds most, with `headroom` times the entries that it needs. */
static uint32_t best_for_full(const struct alloc *alloc, double headroom)
{
	uint64_t low = TABLE_MIN_ENTRIES;
	uint64_t high = TABLE_MAX_ENTRIES;

	while (high - low > low / 128) {
		uint64_t middle = (low + high) / 2;

		if (room_beside(alloc, table_round_up(middle)) * headroom >= (double)middle)
			low = middle;
		else
			high = middle;
	}

	uint32_t below = table_round_down(low);
	uint32_t above = table_round_up(high);

	return room_beside(alloc, above) > below ? above : below;
}

/* Two large tables take much of the memory, so growing is free only before the cache is full. */
static bool should_grow_early(const struct alloc *alloc, uint32_t entries, double room)
{
	return table_cost(entries) > LARGE_TABLE / alloc->shards && room > entries * SNUG &&
	       alloc->bytes + table_cost(entries) + table_cost(table_round_up((uint64_t)room)) <
		       alloc->memory;
}

static bool is_nearly_full(const struct cache *cache)
{
	uint32_t entries = cache->index.table.entries;

	return cache->alloc.items > entries - entries / 32;
}

static uint32_t larger_table(const struct cache *cache)
{
	const struct alloc *alloc = &cache->alloc;
	uint32_t entries = cache->index.table.entries;
	double room = alloc->items > entries / GROW_AT ? room_beside(alloc, entries) : 0;
	bool early = should_grow_early(alloc, entries, room);

	if (!early && room < entries * (is_nearly_full(cache) ? 1 : AMPLE))
		return 0;

	uint32_t best = best_for_full(alloc, !early && room < entries * AMPLE ? AMPLE : SNUG);

	best = MIN(best, table_round_down(alloc->items * GROW_TO));
	return best > entries + entries / 32 && room_beside(alloc, best) > entries * 0.95 ? best
											  : 0;
}

static uint32_t smaller_table(const struct cache *cache)
{
	const struct alloc *alloc = &cache->alloc;
	uint32_t entries = cache->index.table.entries;
	size_t cost = table_cost(entries), grace = cache->resize.grace;

	if (alloc->items < entries / SHRINK_AT && entries > sizing_first(alloc) * 5 / 4)
		return MAX(sizing_first(alloc), table_round_up(alloc->items * GROW_TO / 2));
	if (!alloc->items || (!grace && arena_spare(&alloc->arena) > alloc->arena.limit / 32))
		return 0;

	uint32_t best = MAX(best_for_full(alloc, SNUG), grace ? 0 : table_round_up(alloc->items));
	size_t saving = cost - MIN(cost, table_cost(best));
	bool settled = alloc->cas - cache->resize.finished_cas > 2 * alloc->items;

	/* The items that make way for the second table are the price. */
	if (saving < (table_cost(best) - MIN(table_cost(best), allowance(alloc) + grace)) / 2)
		return 0;
	return saving > alloc->memory / (settled ? 128 : 32) ? best : 0;
}

/* The bytes of items that must go while the next table stands beside this one. */
static double displaced(const struct cache *cache, uint32_t next)
{
	size_t both = sizing_charge(cache, cache->index.table.entries, next);

	return (double)cache->alloc.bytes - left_beside(&cache->alloc, both);
}

/*
 * A cache that is turning to smaller items does better to wait. Once its index is full, each new
 * item replaces a larger one, and the memory that this frees pays for the second table.
 */
static bool growth_pays(const struct cache *cache, uint32_t next)
{
	const struct alloc *alloc = &cache->alloc;
	uint32_t entries = cache->index.table.entries;

	if (table_cost(entries) <= allowance(alloc))
		return true;

	double lost = displaced(cache, next) / mean_chunk(alloc);
	double held = MIN(room_beside(alloc, next), next);
	bool waited = cache->resize.crowded_out > alloc->items;

	return lost <= 0 || (is_nearly_full(cache) &&
			     lost <= (held - entries) * (waited ? MOST_LOST_PER_GAIN : HASTY));
}

/* Trying in vain would empty the tenants that have no reserve, and again at each try. */
static bool can_make_room(const struct cache *cache, uint32_t next)
{
	const struct alloc *alloc = &cache->alloc;
	double needed = displaced(cache, next);

	/* Each pool may be left with a page that is nearly empty. */
	for (unsigned pool = 0; pool < alloc->arena.pool_count; pool++)
		needed += alloc->arena.pools[pool].pages ? 1U << alloc->arena.page_shift : 0;
	for (unsigned slot = 0; slot < alloc->tenant_count && needed > 0 && !alloc->no_evict;
	     slot++) {
		const struct account *account = &alloc->accounts[slot];
		double charge = (double)account_charge(account);

		if (charge > (double)account->reserve)
			needed -= (double)account->bytes * (1 - (double)account->reserve / charge);
	}
	return needed <= 0;
}

uint32_t sizing_choose(struct cache *cache)
{
	if (!is_nearly_full(cache))
		cache->resize.crowded_out = 0;

	uint32_t larger = larger_table(cache);

	if (!larger)
		return smaller_table(cache);
	return growth_pays(cache, larger) && can_make_room(cache, larger) ? larger : 0;
}
