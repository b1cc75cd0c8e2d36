/* The Internet checksum, summed in machine order a word at a time. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline uint64_t checksum_add_word(uint64_t sum, uint64_t word)
{
	sum += word;
	return sum + (sum < word);
}

enum {
	CHECKSUM_BLOCK = 32,
	CHECKSUM_LEAST_BLOCKS = 6, /* below this, the call and the sum of the lanes cost more */
};

/* With the widest vectors that this CPU has, up to a block. */
uint64_t checksum_add_blocks(uint64_t sum, const uint8_t *at, size_t blocks);

/* Only the last run of bytes in a sum may have an odd length. */
static inline __attribute__((always_inline)) uint64_t checksum_add(uint64_t sum, const void *data,
								   size_t len)
{
	const uint8_t *at = data;
	uint64_t word;
	uint32_t half;
	uint16_t pair = 0;

	if (len >= CHECKSUM_LEAST_BLOCKS * CHECKSUM_BLOCK) {
		sum = checksum_add_blocks(sum, at, len / CHECKSUM_BLOCK);
		at += len - len % CHECKSUM_BLOCK;
		len %= CHECKSUM_BLOCK;
	}
	for (; len >= 8; len -= 8, at += 8) {
		memcpy(&word, at, 8);
		sum = checksum_add_word(sum, word);
	}
	word = 0;
	if (len & 4) {
		memcpy(&half, at, 4);
		word = half;
		at += 4;
	}
	if (len & 2) {
		memcpy(&pair, at, 2);
		word += pair;
		at += 2;
	}
	if (len & 1) {
		pair = 0;
		memcpy(&pair, at, 1);
		word += pair;
	}
	return checksum_add_word(sum, word);
}

/* 0xffff over a header or datagram means that its checksum is right. */
static inline uint16_t checksum_fold(uint64_t sum)
{
	sum = (sum & 0xffffffff) + (sum >> 32);
	sum = (sum & 0xffff) + (sum >> 16);
	sum = (sum & 0xffff) + (sum >> 16);
	return (uint16_t)((sum & 0xffff) + (sum >> 16));
}
