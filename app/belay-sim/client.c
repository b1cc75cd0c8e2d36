#include "app/belay-sim/client.h"

#include <sys/param.h>

static uint32_t expiry_of(const struct client *client, const struct workload_request *request)
{
	uint64_t expires = client->node->tick + (uint64_t)request->ttl * CACHE_TICKS_PER_SECOND + 1;

	return request->ttl ? MIN(expires, UINT32_MAX) : CACHE_NEVER;
}

static void store(struct client *client, const struct cache_key *key, uint32_t size,
		  uint32_t expires, enum cache_mode mode)
{
	struct cache *cache = node_owner(client->node, key);
	struct cache_write write = {
		.value = client->value, .value_len = size, .expires = expires, .mode = mode};
	struct cache_item item;

	if (size <= client->max_item && cache_store(cache, key, &write, &item) == CACHE_STORED)
		return;
	if (size > client->max_item && mode == CACHE_SET)
		alloc_delete(cache->alloc, key);
	client->refused++;
}

static uint64_t *needless_fill(struct client *client, const struct cache_key *key)
{
	return &client->needless_fills[key->digest % CLIENT_PENDING_FILLS];
}

bool client_get(struct client *client, const struct workload_request *request,
		const struct cache_key *key)
{
	struct cache *cache = node_owner(client->node, key);
	struct cache_item item;

	if (request->outcome == WORKLOAD_STALE)
		alloc_delete(cache->alloc, key);

	bool hit = alloc_find(cache->alloc, key, &item);

	if (hit) {
		if (request->outcome == WORKLOAD_MISS)
			*needless_fill(client, key) = key->digest;
		alloc_hit(cache->alloc, key, &item);
		return true;
	}
	cache_miss(cache, key);
	if (request->op == WORKLOAD_GET)
		store(client, key, request->value_size, expiry_of(client, request), CACHE_SET);
	return false;
}

/*
 * A client that had hit would not have sent this set. It is kept if it tells something new: another
 * size, or a TTL for an item that was filled without one.
 */
static bool is_needless_fill(struct client *client, const struct workload_request *request,
			     const struct cache_key *key)
{
	struct cache_item item;

	if (*needless_fill(client, key) != key->digest)
		return false;
	*needless_fill(client, key) = 0;
	return alloc_find(node_owner(client->node, key)->alloc, key, &item) &&
	       item.value_len == request->value_size && (item.expires || !request->ttl);
}

void client_set(struct client *client, const struct workload_request *request,
		const struct cache_key *key)
{
	struct alloc *alloc = node_owner(client->node, key)->alloc;
	uint32_t size = request->value_size, expires = expiry_of(client, request);
	struct cache_item item;

	if (request->write == WORKLOAD_STORE) {
		if (!is_needless_fill(client, request, key))
			store(client, key, size, expires, CACHE_SET);
		return;
	}

	bool found = alloc_find(alloc, key, &item);

	if (found && request->write == WORKLOAD_TOUCH) {
		item.expires = expires;
		alloc_update(alloc, &item, false);
	}
	alloc_use(alloc, key, found ? &item : NULL);
	if (request->write == WORKLOAD_COUNT)
		store(client, key, size, found ? item.expires : expires, CACHE_UPDATE);
	else if (request->write == WORKLOAD_ADD && !found)
		store(client, key, size, expires, CACHE_UPDATE);
	else if (request->write == WORKLOAD_APPEND && found)
		store(client, key, size, expires, CACHE_APPEND);
}
