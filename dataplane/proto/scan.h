/* Finds the end of a word, a vector at a time. */
#pragma once

#include <stddef.h>

#ifdef __SSE2__
#include <emmintrin.h>

/* Returns the offset of the first space or line feed, or `len`. May read 15 bytes past `len`. */
static inline size_t scan_word(const char *text, size_t len)
{
	for (size_t at = 0; at < len; at += sizeof(__m128i)) {
		__m128i bytes = _mm_loadu_si128((const __m128i *)(text + at));
		unsigned ends =
			_mm_movemask_epi8(_mm_or_si128(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(' ')),
						       _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\n'))));

		if (ends) {
			at += __builtin_ctz(ends);
			return at < len ? at : len;
		}
	}
	return len;
}
#elif defined(__aarch64__)
#include <arm_neon.h>

/* NEON has no mask of a bit for each byte. A narrowing shift gives four for each. */
static inline size_t scan_word(const char *text, size_t len)
{
	for (size_t at = 0; at < len; at += sizeof(uint8x16_t)) {
		uint8x16_t bytes = vld1q_u8((const uint8_t *)text + at);
		uint8x16_t found = vorrq_u8(vceqq_u8(bytes, vdupq_n_u8(' ')),
					    vceqq_u8(bytes, vdupq_n_u8('\n')));
		uint8x8_t nibbles = vshrn_n_u16(vreinterpretq_u16_u8(found), 4);
		uint64_t ends = vget_lane_u64(vreinterpret_u64_u8(nibbles), 0);

		if (ends) {
			at += __builtin_ctzll(ends) / 4;
			return at < len ? at : len;
		}
	}
	return len;
}
#else
#include <endian.h>
#include <stdint.h>
#include <string.h>

/* The same with 64-bit words. A borrow can mark a wrong byte, but only above a right one. */
static inline size_t scan_word(const char *text, size_t len)
{
	const uint64_t ones = 0x0101010101010101;

	for (size_t at = 0; at < len; at += sizeof(uint64_t)) {
		uint64_t bytes;

		memcpy(&bytes, text + at, sizeof(bytes));
		uint64_t spaces = le64toh(bytes) ^ (ones * ' ');
		uint64_t feeds = le64toh(bytes) ^ (ones * '\n');
		uint64_t ends =
			(((spaces - ones) & ~spaces) | ((feeds - ones) & ~feeds)) & (ones << 7);

		if (ends) {
			at += __builtin_ctzll(ends) / 8;
			return at < len ? at : len;
		}
	}
	return len;
}
#endif

static inline size_t scan_spaces(const char *text, size_t len)
{
	size_t at = 0;

	while (at < len && text[at] == ' ')
		at++;
	return at;
}
