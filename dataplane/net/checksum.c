#include "dataplane/net/checksum.h"

typedef uint64_t lanes __attribute__((vector_size(CHECKSUM_BLOCK)));

/* The halves of each word are summed apart, so that no lane carries. */
static inline __attribute__((always_inline)) uint64_t add_blocks(uint64_t sum, const uint8_t *at,
								 size_t blocks)
{
	lanes low = {0}, high = {0}, words;

	for (; blocks--; at += sizeof(words)) {
		memcpy(&words, at, sizeof(words));
		low += words & UINT32_MAX;
		high += words >> 32;
	}
	low += high;
	for (unsigned lane = 0; lane < sizeof(lanes) / sizeof(uint64_t); lane++)
		sum = checksum_add_word(sum, low[lane]);
	return sum;
}

#ifdef __x86_64__
static __attribute__((target("avx2"))) uint64_t add_with_avx2(uint64_t sum, const uint8_t *at,
							      size_t blocks)
{
	return add_blocks(sum, at, blocks);
}
#endif

/* Distributions build for CPUs that have no more than SSE or NEON. */
uint64_t checksum_add_blocks(uint64_t sum, const uint8_t *at, size_t blocks)
{
#ifdef __x86_64__
	if (__builtin_cpu_supports("avx2"))
		return add_with_avx2(sum, at, blocks);
#endif
	return add_blocks(sum, at, blocks);
}
