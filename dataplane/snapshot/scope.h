/* What a dump and a load share: whose items they take, and how their times become ticks. */
#pragma once

#include <sys/param.h>

#include "dataplane/cache/cache.h"

struct snapshot_scope {
	int64_t origin_ms; /* when the cache's tick 1 began, by the snapshot's clock */
	bool one_tenant;
	uint16_t tenant;
	uint32_t serial; /* its slot may pass to another */
};

static inline bool scope_has_tenant(const struct snapshot_scope *scope, const struct cache *cache,
				    unsigned tenant)
{
	return !scope->one_tenant ||
	       (tenant == scope->tenant && cache->tenants.entries[tenant].serial == scope->serial);
}

static inline int64_t scope_ms_of(const struct snapshot_scope *scope, uint32_t tick)
{
	return tick == CACHE_NEVER ? 0 : scope->origin_ms + (int64_t)(tick - 1) * CACHE_TICK_MS;
}

/* Rounded down, so that nothing outlives its time. */
static inline uint32_t scope_tick_of(const struct snapshot_scope *scope, int64_t ms)
{
	int64_t tick = 1 + MAX(ms - scope->origin_ms, 0) / CACHE_TICK_MS;

	return ms ? (uint32_t)MIN(tick, UINT32_MAX) : CACHE_NEVER;
}
