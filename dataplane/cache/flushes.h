/*
 * Flushes that have yet to be carried out, of one tenant or of all: by the sweep, or by a shard
 * that has not heard of them.
 *
 * Tenants may change meanwhile, so a flush is recorded by prefix. The log has the prefix of
 * every tenant that there was at the time of a flush, each with a CAS. An item is flushed if its
 * own is no higher than that of the longest prefix that matches it.
 */
#pragma once

#include <stdbool.h>

#include "dataplane/cache/tenant_table.h"

/* All zeros is empty. */
struct flushes {
	uint64_t cas[TENANT_TABLE_SLOTS];
	struct tenant_table prefixes;
};

/* Leaves one flush, of all items up to `cas`. With 0 that is none. */
void flushes_reset(struct flushes *flushes, uint64_t cas);

/*
 * These flush, up to `cas`, the items of some tenants, or those that another log has any flush for.
 * They return false, and do not, if the log is full.
 */
bool flushes_add_tenants(struct flushes *flushes, const struct tenant_table *tenants,
			 const struct tenant_set *slots, uint64_t cas);
bool flushes_add_tenant(struct flushes *flushes, const struct tenant_table *tenants, unsigned slot,
			uint64_t cas);
bool flushes_add_log(struct flushes *flushes, const struct flushes *other, uint64_t cas);

/* How many of the log's first bytes a copy needs. */
static inline size_t flushes_size(const struct flushes *flushes)
{
	return offsetof(struct flushes, prefixes) + tenant_table_size(&flushes->prefixes);
}

static inline bool flushes_cover(const struct flushes *flushes, const char *key, size_t len,
				 uint64_t cas)
{
	return cas <= flushes->cas[tenant_table_match(&flushes->prefixes, key, len)];
}
