#include "dataplane/cache/cache.h"

#define XXH_INLINE_ALL
#include <rte_hash.h>
#include <xxhash.h>

#include "alloc/prefetch.h"
#include "alloc/room.h"
#include "dataplane/cache/state.h"
#include "dataplane/cache/steer.h"

enum {
	KEPT_SCRATCH = 128 << 10,
	NEIGHBOURS_TRIED = 8,
	WALK_CHUNKS = 64,
};

_Static_assert((int)CACHE_TICKS_PER_SECOND == ALLOC_TICKS_PER_SECOND, "one clock");
_Static_assert((int)CACHE_FETCHED == ITEM_FETCHED && (int)CACHE_MAX_KEY == ITEM_MAX_KEY,
	       "one item");

uint64_t cache_digest(uint64_t secret, const char *key, size_t len)
{
	return XXH3_64bits_withSeed(key, len, secret);
}

static uint64_t digest_item(void *context, const struct item *item)
{
	const struct cache *cache = context;

	return cache_digest(cache->secret, item->key, item->key_len) & cache->digest_mask;
}

static void item_removed(void *context, uint64_t digest)
{
	index_remove(&((struct cache *)context)->index, digest);
}

static bool item_moved(void *context, uint64_t digest, uint32_t handle)
{
	return index_move(&((struct cache *)context)->index, digest, handle);
}

static bool start(struct cache *cache, const struct cache_config *config, int numa_node)
{
	struct alloc_config alloc = {
		.classes = {.memory = config->memory / config->shards,
			    .max_memory =
				    MIN(MAX(config->max_memory, config->memory) / config->shards,
					CLASSES_MAX_MEMORY),
			    .max_value = config->max_item,
			    .growth_factor = config->growth_factor,
			    .min_item = config->min_item},
		.hooks = {cache, digest_item, item_removed, item_moved, cache_tenant_of},
		.shards = config->shards,
		.numa_node = numa_node,
		.no_evict = config->no_evict,
	};

	cache->secret = config->secret;
	cache->digest_mask = UINT64_MAX;
	cache->max_item = config->max_item;
	cache->index.generation = 1;
	if (!alloc_init(&cache->alloc, &alloc))
		return false;
	cache_configure(cache, config);
	return resize_init(cache, numa_node);
}

struct cache *cache_create(const struct cache_config *config, unsigned shard, int numa_node,
			   struct error *error)
{
	struct region self;

	if (config->memory / config->shards < CACHE_MIN_SHARD_MEMORY) {
		error_set(error,
			  "too little memory: each of %u shards needs %d KiB; raise -m or lower -t",
			  config->shards, CACHE_MIN_SHARD_MEMORY >> 10);
		return NULL;
	}
	if (config->memory / config->shards <= CLASSES_MAX_MEMORY &&
	    region_map(&self, sizeof(struct cache), numa_node)) {
		struct cache *cache = (struct cache *)self.base;

		cache->self = self;
		if (start(cache, config, numa_node))
			return cache;
		cache_destroy(cache);
	}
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

	struct region self = cache->self;

	table_free(&cache->index.table);
	table_free(&cache->index.old);
	buffer_free(&cache->scratch);
	alloc_fini(&cache->alloc);
	region_unmap(&self);
}

void cache_flush(struct cache *cache, uint32_t at)
{
	cache->flush_at = at > cache->alloc.now ? at : CACHE_NEVER;
	if (!cache->flush_at)
		sweep_flush_all(&cache->alloc);
}

void cache_set_time(struct cache *cache, uint32_t now)
{
	cache->alloc.now = cache->alloc.shadow.now = now;
	if (cache->flush_at)
		cache_flush(cache, cache->flush_at);
}

void cache_prepare(struct cache *cache, struct cache_key *const keys[], unsigned count)
{
	index_prepare(&cache->index, keys, count);
}

void cache_prefetch(const struct cache *cache, const struct cache_key *key)
{
	const struct alloc *alloc = &cache->alloc;
	uint32_t handle = (uint32_t)key->hint;

	if (handle) {
		const char *item = (const char *)arena_at(&alloc->arena, handle);

		prefetch(item);
		prefetch(item + CACHE_LINE);
		prefetch(item + CACHE_LINE + CACHE_LINE / 4);
	} else {
		prefetch(ghosts_slot(&alloc->ghosts, key->digest));
	}
	if (shadow_may_hold(&alloc->shadow, key->digest))
		shadow_prefetch(&alloc->shadow, key->digest);
}

/* The hint may be out of date, but no memory leaves the arena before the next upkeep. */
void cache_prefetch_neighbours(const struct cache *cache, const struct cache_key *key)
{
	const struct arena *arena = &cache->alloc.arena;

	if ((uint32_t)key->hint) {
		const struct item *item = arena_at(arena, (uint32_t)key->hint);

		prefetch(arena_at(arena, item->newer));
		prefetch(arena_at(arena, item->older));
	}
}

static void describe(struct item *item, struct cache_item *view)
{
	*view = (struct cache_item){
		.stored = item,
		.key = item->key,
		.cas = item_cas(item),
		.value_len = item_value_len(item),
		.flags = item_flags(item),
		.expires = item->expires,
		.accessed = item->accessed * CACHE_TICKS_PER_SECOND,
		.key_len = item->key_len,
		.marks = item->marks,
		.class = item->class_id + 1,
	};
}

static bool has_key(const struct item *item, const struct cache_key *key)
{
	return item->key_len == key->len && !memcmp(item->key, key->text, key->len);
}

/* The item with the key's digest, which may be another key's. */
static struct item *occupant(struct cache *cache, const struct cache_key *key)
{
	uint32_t handle = index_find(&cache->index, key);

	return handle ? arena_at(&cache->alloc.arena, handle) : NULL;
}

static enum verdict judge(struct cache *cache, struct item *item)
{
	if (__builtin_expect(!sweep_suspects(&cache->alloc.sweep, item, cache->alloc.now), 1))
		return VERDICT_LIVE;
	return sweep_judge(&cache->alloc, item);
}

static struct item *find_live(struct cache *cache, const struct cache_key *key)
{
	struct item *item = occupant(cache, key);

	if (!item || !has_key(item, key))
		return NULL;

	enum verdict verdict = judge(cache, item);

	if (verdict == VERDICT_LIVE)
		return item;
	++*(verdict == VERDICT_EXPIRED ? &cache->get_expired : &cache->get_flushed);
	return NULL;
}

bool cache_find(struct cache *cache, const struct cache_key *key, struct cache_item *item)
{
	struct item *found = find_live(cache, key);

	if (found)
		describe(found, item);
	return found;
}

void cache_hit(struct cache *cache, const struct cache_key *key, const struct cache_item *item)
{
	alloc_hit(&cache->alloc, item->stored, key->digest);
}

static unsigned tenant_of_key(const struct cache *cache, const struct cache_key *key)
{
	if (!cache->tenants.length_count)
		return 0;
	return tenant_table_match(&cache->tenants, key->text, key->len);
}

void cache_miss(struct cache *cache, const struct cache_key *key)
{
	alloc_miss(&cache->alloc, tenant_of_key(cache, key), key->digest);
}

void cache_read(const struct cache *cache, const struct cache_item *item, char *out)
{
	chain_read(&cache->alloc.arena, item->stored, out);
}

void cache_update(struct cache *cache, struct cache_item *item, bool new_cas)
{
	struct item *stored = item->stored;

	/* The view may be older than a cache_hit. */
	stored->marks = item->marks | (stored->marks & ITEM_FETCHED);
	if (stored->expires != item->expires)
		alloc_set_expiry(&cache->alloc, stored, item->expires);
	if (new_cas) {
		alloc_renew_cas(&cache->alloc, stored);
		item->cas = item_cas(stored);
	}
}

/* Cuckoo hashing can fail in a table that is not full. An item in the key's bucket then goes. */
static bool evict_neighbour(struct cache *cache, const struct alloc_request *request)
{
	struct alloc *alloc = &cache->alloc;
	uint32_t place = table_home(&cache->index.table, request->digest);
	const void *digest;
	void *handle;

	for (unsigned i = 0; i < NEIGHBOURS_TRIED && !alloc->no_evict; i++) {
		if (rte_hash_iterate(cache->index.table.hash, &digest, &handle, &place) < 0)
			break;

		struct item *item = arena_at(&alloc->arena, (uint32_t)(uintptr_t)handle);

		if (room_may_take(alloc, alloc_queue_of(alloc, item), request->tenant)) {
			alloc_remove(alloc, item, alloc_digest(alloc, item), FATE_EVICTED);
			return true;
		}
	}
	return false;
}

static enum cache_status insert(struct cache *cache, struct alloc_request *request,
				struct cache_item *view)
{
	struct alloc *alloc = &cache->alloc;

	request->index_full = alloc->items >= resize_capacity(cache);
	cache->resize.crowded_out += request->index_full;

	struct item *item = alloc_store(alloc, request);

	if (!item)
		return CACHE_NO_MEMORY;

	uint32_t handle = arena_handle(&alloc->arena, item);

	if (!index_put(&cache->index, request->digest, handle) &&
	    !(evict_neighbour(cache, request) &&
	      index_put(&cache->index, request->digest, handle))) {
		alloc_displace(alloc, item, request->digest);
		return CACHE_NO_MEMORY;
	}
	describe(item, view);
	return CACHE_STORED;
}

static struct alloc_request request_for(const struct cache *cache, const struct cache_key *key,
					const struct cache_write *write)
{
	return (struct alloc_request){
		.key = key->text,
		.digest = key->digest,
		.value = {.data = {write->value}, .len = {write->value_len}},
		.flags = write->flags,
		.expires = write->expires,
		.tenant = (uint16_t)tenant_of_key(cache, key),
		.key_len = key->len,
		.marks = write->marks,
	};
}

static enum cache_status set(struct cache *cache, const struct cache_key *key,
			     const struct cache_write *write, struct cache_item *view)
{
	struct alloc_request request = request_for(cache, key, write);
	struct item *old = occupant(cache, key);

	if (write->value_len > cache->max_item) {
		cache_delete(cache, key);
		return CACHE_TOO_LARGE;
	}
	if (old && judge(cache, old) == VERDICT_LIVE) {
		if (has_key(old, key))
			request.standing = alloc_displace(&cache->alloc, old, key->digest);
		else
			alloc_remove(&cache->alloc, old, key->digest, FATE_EVICTED);
	}
	return insert(cache, &request, view);
}

/* Making room may evict or move the old item, so its value is copied out first. */
static enum cache_status extend(struct cache *cache, const struct cache_key *key,
				const struct cache_write *write, struct cache_item *view)
{
	struct alloc_request request = request_for(cache, key, write);
	struct item *old = find_live(cache, key);

	if (!old)
		return CACHE_NOT_FOUND;

	uint32_t old_len = item_value_len(old);

	if ((size_t)old_len + write->value_len > cache->max_item)
		return CACHE_TOO_LARGE;
	buffer_clear(&cache->scratch);

	char *copy = buffer_reserve(&cache->scratch, old_len);

	if (!copy)
		return CACHE_NO_MEMORY;
	chain_read(&cache->alloc.arena, old, copy);
	request.value = write->mode == CACHE_APPEND
				? (struct value){{copy, write->value}, {old_len, write->value_len}}
				: (struct value){{write->value, copy}, {write->value_len, old_len}};
	request.flags = item_flags(old);
	request.expires = old->expires;
	request.standing = alloc_displace(&cache->alloc, old, key->digest);

	enum cache_status status = insert(cache, &request, view);

	buffer_trim(&cache->scratch, KEPT_SCRATCH);
	return status;
}

enum cache_status cache_store(struct cache *cache, const struct cache_key *key,
			      const struct cache_write *write, struct cache_item *item)
{
	if (write->mode == CACHE_SET)
		return set(cache, key, write, item);
	return extend(cache, key, write, item);
}

bool cache_delete(struct cache *cache, const struct cache_key *key)
{
	struct item *item = find_live(cache, key);

	if (item)
		alloc_remove(&cache->alloc, item, key->digest, FATE_DELETED);
	alloc_forget(&cache->alloc, key->digest);
	return item;
}

bool cache_walk(struct cache *cache, uint64_t *cursor,
		void (*visit)(void *context, const struct cache_item *item), void *context)
{
	const struct arena *arena = &cache->alloc.arena;
	struct arena_cursor at = {.page = (uint32_t)(*cursor >> 32) ?: 1,
				  .index = (uint32_t)*cursor};
	struct item *items[WALK_CHUNKS];
	unsigned count = arena_gather(arena, &at, WALK_CHUNKS, items);

	for (unsigned i = 0; i < count; i++) {
		struct cache_item view;

		if (judge(cache, items[i]) == VERDICT_LIVE) {
			describe(items[i], &view);
			visit(context, &view);
		}
	}
	if (arena_page_done(arena, &at))
		at = (struct arena_cursor){.page = at.page + 1};
	*cursor = (uint64_t)at.page << 32 | at.index;
	return at.page > arena->top;
}

bool cache_upkeep(struct cache *cache)
{
	bool worked = alloc_upkeep(&cache->alloc);

	return resize_slice(cache) || worked;
}
