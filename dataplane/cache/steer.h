/*
 * How the control core steers a cache. These run on the cache's own thread, take microseconds,
 * allocate nothing, and keep no pointer to their arguments. Every shard gets the same calls.
 */
#pragma once

#include <stdbool.h>

#include "alloc/exchange.h"
#include "dataplane/cache/config.h"
#include "dataplane/cache/tenant_table.h"

struct cache;

/* Takes the live fields. A smaller memory is reached in the background. */
void cache_configure(struct cache *cache, const struct cache_config *config);

/* Hands over the credits earned since the last report, and the sizes now. */
void cache_report(struct cache *cache, struct alloc_report *report);

/* Plans may be skipped. One that was made for another tenant table is ignored. */
void cache_apply(struct cache *cache, const struct alloc_plan *plan);

/* Stored items stay readable, and pass in the background to the tenant that now matches them. */
void cache_set_tenants(struct cache *cache, const struct tenant_table *table);

/* Constant time. `tenant` is a slot of the last table given. */
void cache_flush_tenant(struct cache *cache, unsigned tenant);

/*
 * `slabs reassign`, for one shard: moves one page in the background. Classes count from 1, and
 * `from` is -1 for any. Returns false if there is no such class or it has no page to give.
 */
bool cache_reassign(struct cache *cache, int from, int to);

/* For tests, and slow: checks every invariant. Returns the first that is broken, or NULL. */
const char *cache_check(struct cache *cache);
