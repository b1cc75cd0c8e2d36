/*
 * One shard's cache: the allocator, with the tenants that its keys belong to and their flushes.
 * Requests that depend on neither go straight to `alloc`. One thread owns a cache and makes every
 * call on it; none of them blocks, locks or takes long.
 */
#pragma once

#include "alloc/alloc.h"
#include "dataplane/buffer.h"
#include "dataplane/cache/changes.h"
#include "dataplane/cache/flushes.h"
#include "dataplane/cache/versions.h"
#include "dataplane/error.h"

struct cache {
	struct alloc *alloc;
	size_t max_item;
	uint32_t now;
	uint32_t flush_at;
	bool has_tenant_flushes;     /* that are pending */
	struct key_changes *changes; /* while a snapshot is loaded */
	struct buffer scratch;	     /* the old value, during an append */
	struct tenant_table tenants;
	struct flushes flushes;
	struct versions versions;
	uint32_t tenant_flush_at[ALLOC_MAX_TENANTS];
	struct flushes due; /* on its way to cache_flush_tenants */
};

/* The cache takes its share of the whole daemon's `config`. A `numa_node` of -1 is any. */
struct cache *cache_create(const struct cache_config *config, unsigned shard, int numa_node,
			   struct error *error);
void cache_destroy(struct cache *cache);
void cache_set_time(struct cache *cache, uint32_t now);

/* Before a request that may change the key, even if it is absent. */
static inline void cache_note_write(struct cache *cache, const struct cache_key *key)
{
	versions_raise(&cache->versions, key->digest);
	if (__builtin_expect(cache->changes != NULL, 0))
		changes_add_key(cache->changes, key->digest);
}

/* For a read that found nothing. No copy may then bring the item back. */
void cache_miss(struct cache *cache, const struct cache_key *key);

/* Stores a value and describes it in `item`. */
enum cache_status cache_store(struct cache *cache, const struct cache_key *key,
			      const struct cache_write *write, struct cache_item *item);

/* At tick `at`, which may be now, all that was stored before is gone. Replaces a pending flush. */
void cache_flush(struct cache *cache, uint32_t at);

/* The same for some tenants. Each has its own pending flush. */
void cache_flush_own(struct cache *cache, const struct tenant_set *tenants, uint32_t at);

/* The control core gives every shard the same of these calls. They keep no pointer. */

/* Plans may be skipped. One that was made for another tenant table is ignored. */
void cache_apply(struct cache *cache, const struct alloc_plan *plan);

/* Stored items stay readable, and pass in the background to the tenant that now matches them. */
void cache_set_tenants(struct cache *cache, const struct tenant_table *table);

/* Flushes the keys that the log covers, in a time that does not depend on the items. */
void cache_flush_tenants(struct cache *cache, const struct flushes *flushes);
