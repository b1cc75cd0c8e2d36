/* Key prefixes and their tenants. A table is plain data; all zeros has the default tenant alone. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "alloc/exchange.h"

enum {
	TENANT_MAX_PREFIX = 250,
	TENANT_TABLE_SLOTS = 2 * ALLOC_MAX_TENANTS, /* a log of flushes has past tenants too */
	TENANT_BUCKETS = 2 * TENANT_TABLE_SLOTS,
};

struct tenant_entry {
	uint64_t reserve;   /* bytes, for all shards together */
	uint64_t limit;	    /* 0 for none */
	uint32_t serial;    /* changes when the slot passes to another tenant */
	uint8_t prefix_len; /* 0 in slot 0, which is the default tenant's, and in a free slot */
	char prefix[TENANT_MAX_PREFIX];
};

struct tenant_table {
	uint32_t version;
	uint32_t slots; /* one more than the highest in use; may be 0 for the default alone */

	/* From tenant_table_index. */
	uint32_t length_count;
	uint8_t lengths[TENANT_MAX_PREFIX]; /* of the prefixes, longest first */
	uint16_t buckets[TENANT_BUCKETS];

	struct tenant_entry entries[TENANT_TABLE_SLOTS];
};

/* Of slots. All zeros is empty. */
struct tenant_set {
	uint64_t words[ALLOC_MAX_TENANTS / 64];
};

static inline bool tenant_set_has(const struct tenant_set *set, unsigned slot)
{
	return set->words[slot / 64] >> slot % 64 & 1;
}

static inline void tenant_set_add(struct tenant_set *set, unsigned slot)
{
	set->words[slot / 64] |= 1ULL << slot % 64;
}

/* Call after changing `entries` or `slots`. */
void tenant_table_index(struct tenant_table *table);

/* The slot of the longest prefix that matches, or 0. */
unsigned tenant_table_match(const struct tenant_table *table, const char *key, size_t len);

/* How many of the table's first bytes a copy needs. */
static inline size_t tenant_table_size(const struct tenant_table *table)
{
	return offsetof(struct tenant_table, entries) +
	       (table->slots ? table->slots : 1) * sizeof(struct tenant_entry);
}
