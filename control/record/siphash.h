/* SipHash-2-4 (Aumasson and Bernstein, 2012) of one 64-bit word: a cryptographic keyed hash. */
#pragma once

#include <stdint.h>

uint64_t siphash_word(const uint64_t key[2], uint64_t word);
