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

/* Also takes the line from any other core that has it. Every x86 CPU that DPDK runs on accepts it.
 */
static inline void prefetch_to_write(const void *address)
{
#ifdef __x86_64__
	__asm__ volatile("prefetchw (%0)" : : "r"(address));
#else
	__builtin_prefetch(address, 1);
	__asm__ volatile("");
#endif
}
