/* Estimates how many of a trace's requests are the first for their key, in bounded memory. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
	CENSUS_SLOTS = 1 << 16 /* exact up to half as many keys, and within about 1% beyond */
};

/* All zeros is empty. */
struct census {
	uint64_t digests[CENSUS_SLOTS];
	unsigned used;
	unsigned level; /* it keeps one key in 2^level */

	uint64_t repeats;   /* requests for a key that came before */
	uint64_t cold_hits; /* counted gets that came first, yet hit in the recorded server */
};

void census_add(struct census *census, uint64_t digest, bool counted_hit);
