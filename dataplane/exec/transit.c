#include "dataplane/exec/transit.h"

#include <sys/param.h>

#include "dataplane/exec/exec.h"

size_t transit_budget(const struct executor *executor)
{
	return service_max_pending(&executor->service) / 2;
}

/*
 * The cache keeps the tenants' reserves. Of the rest it keeps half, and room to store the largest
 * value that may be on its way. With -M it gives up nothing.
 */
static size_t most_borrowed(const struct executor *executor)
{
	const struct cache_config *config = &executor->service.cache;
	const struct tenant_table *tenants = &executor->cache->tenants;
	size_t unreserved = config->no_evict ? 0 : config->memory;

	for (unsigned slot = 0; slot < tenants->slots; slot++)
		unreserved -= MIN(tenants->entries[slot].reserve, unreserved);
	unreserved /= config->shards;
	if (unreserved < CACHE_MIN_SHARD_MEMORY)
		return 0;

	size_t room = cache_largest_value(unreserved);

	room -= MIN(config->max_item, room);
	return MIN(MIN(unreserved / 2, room), alloc_lendable(executor->cache->alloc));
}

void transit_review(struct executor *executor)
{
	struct transit *transit = &executor->transit;

	transit->lasting = MIN(transit->lasting, transit->pool.used + transit->awaited);
	transit->pool.limit =
		transit_budget(executor) + alloc_lend(executor->cache->alloc, transit->asked);
}

void transit_tick(struct executor *executor)
{
	struct transit *transit = &executor->transit;
	size_t demand = transit->pool.used + transit->awaited;
	size_t lasting = MIN(transit->lasting, demand);
	size_t allowed = transit_budget(executor) / 2; /* the rest stays free for the quick ones */

	transit->asked = lasting > allowed ? MIN(lasting - allowed, most_borrowed(executor)) : 0;
	transit->lasting = demand;
	transit_review(executor);
	buffer_pool_trim(&transit->pool);
	executor->net->borrowed_bytes = transit->asked;
}

bool transit_could_hold(const struct executor *executor, size_t size)
{
	return executor->transit.pool.used + size <=
	       transit_budget(executor) + most_borrowed(executor);
}
