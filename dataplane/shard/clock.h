/* The shards' clock. */
#pragma once

#include <stdint.h>
#include <time.h>

/* Counts through a suspend, so that items still expire on time. */
static inline uint64_t shard_clock_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return (uint64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}
