/* The shards' clock. */
#pragma once

#include <stdint.h>
#include <time.h>

#include "alloc/request.h"

/* Ticks count from 1, and start again after 17 years. */
#define SHARD_TICK_NS (CACHE_TICK_MS * 1000000ULL)
#define SHARD_CLOCK_PERIOD_NS (SHARD_TICK_NS * (UINT32_MAX - 1))

/* Counts through a suspend, so that items still expire on time. */
static inline uint64_t shard_clock_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return (uint64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}
