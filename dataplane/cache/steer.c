#include "dataplane/cache/steer.h"

#include "alloc/check.h"
#include "dataplane/cache/state.h"

void cache_configure(struct cache *cache, const struct cache_config *config)
{
	size_t before = cache->alloc.memory;

	alloc_configure(&cache->alloc, config->memory / config->shards, &config->policy);
	resize_note_memory(cache, before);
}

bool cache_report_due(struct cache *cache)
{
	if (cache->report_announced || !alloc_report_due(&cache->alloc))
		return false;
	cache->report_announced = true;
	return true;
}

void cache_report(struct cache *cache, struct alloc_report *report)
{
	cache->report_announced = false;
	alloc_report(&cache->alloc, report);
}

void cache_apply(struct cache *cache, const struct alloc_plan *plan)
{
	if (plan->version == cache->tenants.version)
		alloc_apply(&cache->alloc, plan);
}

int cache_tenant_of(void *context, const struct item *item)
{
	const struct cache *cache = context;

	for (unsigned i = 0; i < cache->old_flush_count; i++) {
		const struct old_flush *flush = &cache->old_flushes[i];

		if (item_cas(item) <= flush->cas && item->key_len >= flush->prefix_len &&
		    !memcmp(item->key, flush->prefix, flush->prefix_len))
			return -1;
	}
	return (int)tenant_table_match(&cache->tenants, item->key, item->key_len);
}

/*
 * A flushed tenant's items may still be filed under another, where only their prefix gives them
 * away. With too many such flushes to remember, everything goes: a cache may miss, but not be
 * stale.
 */
static void remember_flushes(struct cache *cache)
{
	if (!cache->alloc.sweep.rehoming) {
		cache->old_flush_count = 0;
		return;
	}
	for (unsigned slot = 0; slot < cache->alloc.tenant_count; slot++) {
		const struct tenant_entry *entry = &cache->tenants.entries[slot];
		uint64_t cas = cache->alloc.accounts[slot].flushed_cas;

		if (!cas || (slot && !entry->prefix_len))
			continue;
		if (cache->old_flush_count == CACHE_MAX_OLD_FLUSHES) {
			sweep_flush_all(&cache->alloc);
			cache->old_flush_count = 0;
			return;
		}

		struct old_flush *flush = &cache->old_flushes[cache->old_flush_count++];

		*flush = (struct old_flush){.cas = cas, .prefix_len = entry->prefix_len};
		memcpy(flush->prefix, entry->prefix, entry->prefix_len);
	}
}

static bool same_prefixes(const struct tenant_table *a, const struct tenant_table *b)
{
	if (MAX(a->slots, 1) != MAX(b->slots, 1))
		return false;
	for (unsigned slot = 1; slot < a->slots; slot++)
		if (a->entries[slot].prefix_len != b->entries[slot].prefix_len ||
		    memcmp(a->entries[slot].prefix, b->entries[slot].prefix,
			   a->entries[slot].prefix_len))
			return false;
	return true;
}

void cache_set_tenants(struct cache *cache, const struct tenant_table *table)
{
	struct alloc *alloc = &cache->alloc;

	if (!same_prefixes(&cache->tenants, table)) {
		remember_flushes(cache);
		sweep_rehome(alloc);
	}
	for (unsigned slot = MAX(table->slots, 1); slot < cache->tenants.slots; slot++)
		cache->tenants.entries[slot] = (struct tenant_entry){0};
	memcpy(&cache->tenants, table, tenant_table_size(table));
	alloc_set_tenant_count(alloc, table->slots);
	for (unsigned slot = 0; slot < alloc->tenant_count; slot++) {
		const struct tenant_entry *entry = &cache->tenants.entries[slot];

		alloc_set_account(alloc, slot, entry->serial, entry->reserve / alloc->shards,
				  entry->limit ? MAX(entry->limit / alloc->shards, 1) : 0);
	}
}

void cache_flush_tenant(struct cache *cache, unsigned tenant)
{
	if (tenant < cache->alloc.tenant_count)
		sweep_flush_tenant(&cache->alloc, tenant);
}

bool cache_reassign(struct cache *cache, int from, int to)
{
	const struct classes *classes = &cache->alloc.classes;
	int count = (int)classes->count;

	if (to < 1 || to > count || from > count || (from < 1 && from != -1))
		return false;
	return mover_reassign(&cache->alloc, from < 0 ? -1 : (int)classes_pool(classes, from - 1),
			      classes_pool(classes, to - 1));
}

static const char *check_index(struct cache *cache)
{
	struct alloc *alloc = &cache->alloc;

	for (struct arena_cursor at = {.page = 1}; at.page <= alloc->arena.top;) {
		struct item *item;

		if (arena_gather(&alloc->arena, &at, 1, &item)) {
			INVARIANT(index_search(&cache->index, alloc_digest(alloc, item)) ==
				  arena_handle(&alloc->arena, item));
			INVARIANT(alloc->sweep.rehoming ||
				  item_tenant(item) == tenant_table_match(&cache->tenants,
									  item->key,
									  item->key_len));
		}
		if (arena_page_done(&alloc->arena, &at))
			at = (struct arena_cursor){.page = at.page + 1};
	}
	INVARIANT(cache->resize.stage == RESIZE_MIGRATING ||
		  index_count(&cache->index) == alloc->items);
	return NULL;
}

const char *cache_check(struct cache *cache)
{
	return alloc_check(&cache->alloc) ?: check_index(cache);
}
