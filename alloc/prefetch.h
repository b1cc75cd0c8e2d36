/* Starts to fetch the cache line at any address, valid or not. */
#pragma once

enum {
	CACHE_LINE = 64
};

/* Without the asm, GCC finds that a function which only prefetches does nothing, and drops it. */
static inline void prefetch(const void *address)
{
	__builtin_prefetch(address);
	__asm__ volatile("");
}
