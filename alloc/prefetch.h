/* Starts to fetch the cache line at any address, valid or not. */
#pragma once

enum {
	CACHE_LINE =
		64, /* the shortest that a CPU has, so a prefetch at each such step misses none */
	/* Keeps two cores' data apart: some arm64 lines are this long, and x86 fetches in pairs. */
	CACHE_APART = 128,
};

/* Without the asm, GCC finds that a function which only prefetches does nothing, and drops it. */
static inline void prefetch(const void *address)
{
	__builtin_prefetch(address);
	__asm__ volatile("");
}
