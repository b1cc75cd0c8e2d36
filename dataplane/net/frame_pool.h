/* The mbufs of one of the port's queues. */
#pragma once

#include <rte_mempool.h>

#include "dataplane/net/device.h"

/* On the device's NUMA node if it can be. Returns NULL if memory is short. */
struct rte_mempool *frame_pool_create(const struct device *device, unsigned queue, int node);
