#include "dataplane/net/frame_pool.h"

#include <unistd.h>

#include <rte_mbuf.h>
#include <rte_memzone.h>

enum {
	POOL_CACHE = 256
};

static void free_zone(__rte_unused struct rte_mempool_memhdr *chunk, void *zone)
{
	rte_memzone_free(zone);
}

/*
 * On ordinary pages DPDK leaves gaps between mbufs, but AF_XDP registers a pool as one gapless run.
 * No virtual device needs DMA addresses, so their pools are laid out by hand.
 */
static struct rte_mempool *create_gapless_pool(const char *name, const struct device *device)
{
	struct rte_pktmbuf_pool_private layout = {.mbuf_data_room_size = device->mbuf_room};
	unsigned flags = RTE_MEMPOOL_F_NO_IOVA_CONTIG |
			 (device->kind == DEVICE_AF_XDP ? RTE_MEMPOOL_F_NO_SPREAD : 0);
	unsigned size = sizeof(struct rte_mbuf) + device->mbuf_room, page = getpagesize();
	size_t bytes = (size_t)device->mbufs * rte_mempool_calc_obj_size(size, flags, NULL);
	const struct rte_memzone *zone =
		rte_memzone_reserve_aligned(name, bytes + page, SOCKET_ID_ANY, 0, page);
	struct rte_mempool *pool = rte_mempool_create_empty(name, device->mbufs, size, POOL_CACHE,
							    sizeof(layout), SOCKET_ID_ANY, flags);

	if (!zone || !pool || rte_mempool_set_ops_byname(pool, "ring_mp_mc", NULL) ||
	    rte_mempool_populate_iova(pool, zone->addr, zone->iova, bytes, free_zone,
				      (void *)zone) <= 0) {
		rte_mempool_free(pool);
		rte_memzone_free(zone);
		return NULL;
	}
	rte_pktmbuf_pool_init(pool, &layout);
	rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
	return pool;
}

struct rte_mempool *frame_pool_create(const struct device *device, unsigned queue, int node)
{
	struct rte_mempool *pool;
	char name[RTE_MEMPOOL_NAMESIZE];

	snprintf(name, sizeof(name), "frames%u", queue);
	if (!device_is_hardware(device))
		return create_gapless_pool(name, device);
	pool = rte_pktmbuf_pool_create(name, device->mbufs, POOL_CACHE, 0, device->mbuf_room, node);
	return pool ? pool
		    : rte_pktmbuf_pool_create(name, device->mbufs, POOL_CACHE, 0, device->mbuf_room,
					      SOCKET_ID_ANY);
}
