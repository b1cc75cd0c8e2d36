#include "dataplane/snapshot/import.h"

#include <assert.h>

enum {
	GROUP = 16 /* keys whose cache misses overlap */
};

static_assert(SNAPSHOT_BLOCK_SIZE <= UINT16_MAX + 1, "an entry's offset reaches every record");

void import_route(struct import_routes *routes, const char *block,
		  const struct cache_config *config, uint16_t firsts[])
{
	const char *at = block + SNAPSHOT_BLOCK_HEAD;
	uint32_t count = snapshot_block_records(block);
	struct snapshot_record record;

	routes->block = block;
	for (uint32_t number = 1; number <= count; number++) {
		routes->entries[number].offset = (uint16_t)(at - block);
		at = snapshot_parse_record(at, &record);
		routes->entries[number].digest =
			cache_digest(config->secret, record.key, record.key_len);
	}
	memset(firsts, 0, config->shards * sizeof(*firsts));
	for (uint32_t number = count; number; number--) {
		struct import_entry *entry = &routes->entries[number];
		uint16_t *first = &firsts[cache_shard_of(entry->digest, config->shards)];

		entry->next = *first;
		*first = (uint16_t)number;
	}
}

static uint32_t flush_tick(const struct import *import)
{
	return scope_tick_of(&import->scope, import->header.flush_ms);
}

static bool takes_flush_over(const struct import *import, const struct cache *cache)
{
	return import->restart && flush_tick(import) > cache->now;
}

void import_begin(const struct import *import, struct cache *cache)
{
	alloc_begin_restore(cache->alloc, import->header.last_cas);
	if (takes_flush_over(import, cache))
		cache_flush(cache, flush_tick(import));
}

/* A flush that this cache does not take over is the items' expiry. */
static uint32_t expiry_of(const struct import *import, const struct cache *cache,
			  const struct snapshot_record *record)
{
	uint32_t expires = scope_tick_of(&import->scope, record->expires_ms);

	if (!import->header.flush_ms || takes_flush_over(import, cache))
		return expires;
	return MIN(expires ?: UINT32_MAX, flush_tick(import));
}

static enum import_outcome restore(const struct import *import, struct cache *cache,
				   const struct cache_key *key,
				   const struct snapshot_record *record)
{
	struct alloc_write write = {
		.value = {.data = {record->value}, .len = {record->value_len}},
		.flags = record->flags,
		.expires = expiry_of(import, cache, record),
		.tenant = (uint16_t)tenant_table_match(&cache->tenants, key->text, key->len),
		.marks = record->marks,
	};
	struct alloc_past past = {
		.cas = record->cas,
		.idle = (uint32_t)MIN((uint64_t)record->idle + import->age, UINT32_MAX),
		.standing = record->standing,
		/* Where the order tells nothing, an item that was read may displace one. */
		.competes = !import->header.ranked &&
			    (record->standing.uses || record->marks & CACHE_FETCHED),
	};
	struct cache_item present;

	if (!scope_has_tenant(&import->scope, cache, write.tenant))
		return IMPORT_OTHER_TENANT;
	if (write.expires && write.expires <= cache->now)
		return IMPORT_EXPIRED;
	if (changes_cover(cache->changes, key) || alloc_find(cache->alloc, key, &present))
		return IMPORT_SUPERSEDED;
	if (record->value_len > cache->max_item)
		return IMPORT_TOO_LARGE;
	versions_raise(&cache->versions, key->digest);
	return alloc_restore(cache->alloc, key, &write, &past) ? IMPORT_LOADED : IMPORT_NO_ROOM;
}

void import_list(const struct import *import, struct cache *cache,
		 const struct import_routes *routes, unsigned first,
		 uint64_t counts[IMPORT_OUTCOMES])
{
	struct snapshot_record records[GROUP];
	struct cache_key keys[GROUP], *pointers[GROUP];

	for (unsigned number = first; number;) {
		unsigned count = 0;

		for (; number && count < GROUP; number = routes->entries[number].next, count++) {
			snapshot_parse_record(routes->block + routes->entries[number].offset,
					      &records[count]);
			keys[count] = (struct cache_key){.text = records[count].key,
							 .digest = routes->entries[number].digest,
							 .len = records[count].key_len};
			pointers[count] = &keys[count];
		}
		alloc_prepare(cache->alloc, pointers, count);
		for (unsigned i = 0; i < count; i++)
			counts[restore(import, cache, &keys[i], &records[i])]++;
	}
}
