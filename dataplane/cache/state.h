/* The inside of a cache, for this directory and for tests. */
#pragma once

#include "alloc/steer.h"
#include "dataplane/buffer.h"
#include "dataplane/cache/index.h"
#include "dataplane/cache/resize.h"
#include "dataplane/cache/tenant_table.h"

enum {
	CACHE_MAX_OLD_FLUSHES = 16
};

/* A tenant's flush that the sweep had not finished when the prefixes changed again. */
struct old_flush {
	uint64_t cas;
	uint8_t prefix_len;
	char prefix[TENANT_MAX_PREFIX];
};

struct cache {
	uint64_t secret;
	uint64_t digest_mask; /* all ones, but for tests of collisions */
	size_t max_item;
	uint32_t flush_at;
	bool report_announced;
	uint64_t get_expired;
	uint64_t get_flushed;
	struct index index;
	struct resize resize;
	struct buffer scratch; /* the old value, during an append */
	struct region self;
	unsigned old_flush_count;
	struct old_flush old_flushes[CACHE_MAX_OLD_FLUSHES];
	struct tenant_table tenants;
	struct alloc alloc;
};

/* The allocator's hook. */
int cache_tenant_of(void *context, const struct item *item);
