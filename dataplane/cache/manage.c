/* A cache's clock, tenants and flushes. */
#include <string.h>
#include <sys/param.h>

#include "dataplane/cache/cache.h"

void cache_apply(struct cache *cache, const struct alloc_plan *plan)
{
	if (plan->version == cache->tenants.version)
		alloc_apply(cache->alloc, plan);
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
	if (!same_prefixes(&cache->tenants, table))
		alloc_revalidate(cache->alloc);
	for (unsigned slot = MAX(table->slots, 1); slot < cache->tenants.slots; slot++)
		cache->tenants.entries[slot] = (struct tenant_entry){0};
	for (unsigned slot = 1; slot < cache->tenants.slots; slot++)
		if (slot >= table->slots ||
		    table->entries[slot].serial != cache->tenants.entries[slot].serial)
			cache->tenant_flush_at[slot] = CACHE_NEVER;
	memcpy(&cache->tenants, table, tenant_table_size(table));

	unsigned count = alloc_set_tenant_count(cache->alloc, table->slots);

	for (unsigned slot = 0; slot < count; slot++) {
		const struct tenant_entry *entry = &cache->tenants.entries[slot];

		alloc_set_account(cache->alloc, slot, entry->serial, entry->reserve, entry->limit);
	}
}

/* After a flush has been logged. A tenant's shadow queues go if its own prefix is covered. */
static void begin_flush(struct cache *cache)
{
	alloc_revalidate(cache->alloc);
	for (unsigned slot = 0; slot < MAX(cache->tenants.slots, 1); slot++) {
		const struct tenant_entry *entry = &cache->tenants.entries[slot];

		if ((!slot || entry->prefix_len) &&
		    flushes_cover(&cache->flushes, entry->prefix, entry->prefix_len,
				  alloc_last_cas(cache->alloc)))
			alloc_forget_tenant(cache->alloc, slot);
	}
}

/*
 * The log fills only if a thousand tenants come and go within one lap of the sweep. The shard then
 * waits for that lap, because nothing else is exact.
 */
void cache_flush_tenants(struct cache *cache, const struct flushes *flushes)
{
	struct alloc *alloc = cache->alloc;

	versions_raise_all(&cache->versions);
	if (cache->changes)
		changes_add_flush(cache->changes, flushes);
	if (!alloc_is_revalidating(alloc))
		flushes_reset(&cache->flushes, 0);
	if (!flushes_add_log(&cache->flushes, flushes, alloc_last_cas(alloc))) {
		while (alloc_is_revalidating(alloc))
			alloc_upkeep(alloc);
		flushes_reset(&cache->flushes, 0);
		flushes_add_log(&cache->flushes, flushes, alloc_last_cas(alloc));
	}
	begin_flush(cache);
}

void cache_flush(struct cache *cache, uint32_t at)
{
	versions_raise_all(&cache->versions);
	cache->flush_at = at > cache->now ? at : CACHE_NEVER;
	if (cache->flush_at)
		return;
	if (cache->changes)
		changes_add_flush(cache->changes, NULL);
	flushes_reset(&cache->flushes, alloc_last_cas(cache->alloc));
	begin_flush(cache);
}

static void flush_due_tenants(struct cache *cache)
{
	struct tenant_set due = {0};
	bool any = false;

	cache->has_tenant_flushes = false;
	for (unsigned slot = 0; slot < MAX(cache->tenants.slots, 1); slot++) {
		uint32_t *at = &cache->tenant_flush_at[slot];

		if (*at && *at <= cache->now) {
			tenant_set_add(&due, slot);
			*at = CACHE_NEVER;
			any = true;
		}
		cache->has_tenant_flushes |= *at != CACHE_NEVER;
	}
	if (!any)
		return;
	flushes_reset(&cache->due, 0);
	flushes_add_tenants(&cache->due, &cache->tenants, &due, 1);
	cache_flush_tenants(cache, &cache->due);
}

void cache_flush_own(struct cache *cache, const struct tenant_set *tenants, uint32_t at)
{
	versions_raise_all(&cache->versions);
	for (unsigned slot = 0; slot < MAX(cache->tenants.slots, 1); slot++)
		if (tenant_set_has(tenants, slot))
			cache->tenant_flush_at[slot] = at;
	flush_due_tenants(cache);
}

/* The clock starts again after 17 years. No expiry means anything then, so all items go. */
void cache_set_time(struct cache *cache, uint32_t now)
{
	bool restarted = now < cache->now;

	cache->now = now;
	alloc_set_time(cache->alloc, now);
	if (restarted || (cache->flush_at && cache->flush_at <= now))
		cache_flush(cache, now);
	if (cache->has_tenant_flushes)
		flush_due_tenants(cache);
	if (now % CACHE_TICKS_PER_SECOND == 0)
		versions_review(&cache->versions);
}
