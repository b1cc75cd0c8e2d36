#include "dataplane/cache/cache.h"

#include <stdlib.h>

enum {
	KEPT_SCRATCH = 128 << 10
};

static int tenant_of_item(void *context, const char *key, size_t len, uint64_t cas)
{
	const struct cache *cache = context;

	if (flushes_cover(&cache->flushes, key, len, cas))
		return -1;
	return (int)tenant_table_match(&cache->tenants, key, len);
}

struct cache *cache_create(const struct cache_config *config, unsigned shard, int numa_node,
			   struct error *error)
{
	if (config->memory / config->shards < CACHE_MIN_SHARD_MEMORY) {
		error_set(error,
			  "too little memory: each of %u shards needs %d KiB; raise -m or lower -t",
			  config->shards, CACHE_MIN_SHARD_MEMORY >> 10);
		return NULL;
	}

	struct cache *cache = calloc(1, sizeof(*cache));

	if (cache) {
		cache->max_item = config->max_item;
		cache->now = 1;
		cache->alloc = alloc_create(config, (struct alloc_owner){cache, tenant_of_item},
					    numa_node);
		if (cache->alloc)
			return cache;
	}
	free(cache);
	error_set(
		error,
		"cannot map %zu MiB for shard %u: lower -m, or raise the limit on address space (ulimit -v)",
		config->memory / config->shards >> 20, shard);
	return NULL;
}

void cache_destroy(struct cache *cache)
{
	if (!cache)
		return;
	buffer_free(&cache->scratch);
	alloc_destroy(cache->alloc);
	free(cache);
}

void cache_miss(struct cache *cache, const struct cache_key *key)
{
	versions_raise(&cache->versions, key->digest);
	alloc_miss(cache->alloc, key, tenant_table_match(&cache->tenants, key->text, key->len));
}

/* Making room may move the old item, so its value is copied out first. */
static enum cache_status extend(struct cache *cache, const struct cache_key *key,
				struct alloc_write *write, bool prepend, struct cache_item *item)
{
	if (!alloc_find(cache->alloc, key, item))
		return CACHE_NOT_FOUND;
	if ((size_t)item->value_len + write->value.len[0] > cache->max_item)
		return CACHE_TOO_LARGE;
	buffer_clear(&cache->scratch);

	char *copy = buffer_reserve(&cache->scratch, item->value_len);

	if (!copy)
		return CACHE_NO_MEMORY;
	alloc_read(cache->alloc, item, copy);
	write->value.data[1] = write->value.data[0];
	write->value.len[1] = write->value.len[0];
	write->value.data[prepend] = copy;
	write->value.len[prepend] = item->value_len;
	write->flags = item->flags;
	write->expires = item->expires;

	bool stored = alloc_store(cache->alloc, key, write, item);

	buffer_trim(&cache->scratch, KEPT_SCRATCH);
	return stored ? CACHE_STORED : CACHE_NO_MEMORY;
}

enum cache_status cache_store(struct cache *cache, const struct cache_key *key,
			      const struct cache_write *write, struct cache_item *item)
{
	struct alloc_write whole = {
		.value = {.data = {write->value}, .len = {write->value_len}},
		.flags = write->flags,
		.expires = write->expires,
		.tenant = (uint16_t)tenant_table_match(&cache->tenants, key->text, key->len),
		.marks = write->marks,
		.update = write->mode != CACHE_SET,
	};

	if (write->mode == CACHE_APPEND || write->mode == CACHE_PREPEND)
		return extend(cache, key, &whole, write->mode == CACHE_PREPEND, item);
	if (write->value_len <= cache->max_item)
		return alloc_store(cache->alloc, key, &whole, item) ? CACHE_STORED
								    : CACHE_NO_MEMORY;
	if (write->mode == CACHE_SET)
		alloc_delete(cache->alloc, key);
	return CACHE_TOO_LARGE;
}
