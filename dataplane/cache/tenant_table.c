#include "dataplane/cache/tenant_table.h"

#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

static unsigned bucket_of(const char *prefix, size_t len)
{
	return XXH3_64bits(prefix, len) % TENANT_BUCKETS;
}

void tenant_table_index(struct tenant_table *table)
{
	bool used[TENANT_MAX_PREFIX + 1] = {false};

	memset(table->buckets, 0, sizeof(table->buckets));
	for (unsigned slot = 1; slot < table->slots; slot++) {
		const struct tenant_entry *entry = &table->entries[slot];
		unsigned bucket = bucket_of(entry->prefix, entry->prefix_len);

		if (!entry->prefix_len)
			continue;
		while (table->buckets[bucket])
			bucket = (bucket + 1) % TENANT_BUCKETS;
		table->buckets[bucket] = (uint16_t)slot;
		used[entry->prefix_len] = true;
	}
	table->length_count = 0;
	for (unsigned len = TENANT_MAX_PREFIX; len; len--)
		if (used[len])
			table->lengths[table->length_count++] = (uint8_t)len;
}

static unsigned find_prefix(const struct tenant_table *table, const char *prefix, size_t len)
{
	for (unsigned bucket = bucket_of(prefix, len);; bucket = (bucket + 1) % TENANT_BUCKETS) {
		unsigned slot = table->buckets[bucket];
		const struct tenant_entry *entry = &table->entries[slot];

		if (!slot || (entry->prefix_len == len && !memcmp(entry->prefix, prefix, len)))
			return slot;
	}
}

unsigned tenant_table_match(const struct tenant_table *table, const char *key, size_t len)
{
	unsigned slot = 0;

	for (unsigned i = 0; i < table->length_count && !slot; i++)
		if (table->lengths[i] <= len)
			slot = find_prefix(table, key, table->lengths[i]);
	return slot;
}
