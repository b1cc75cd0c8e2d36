#include "app/belay-sim/census.h"

static bool is_sampled(const struct census *census, uint64_t digest)
{
	return !(digest & ((1ULL << census->level) - 1));
}

static uint64_t *slot_of(struct census *census, uint64_t digest)
{
	unsigned at = (digest >> 48) % CENSUS_SLOTS;

	while (census->digests[at] && census->digests[at] != digest)
		at = (at + 1) % CENSUS_SLOTS;
	return &census->digests[at];
}

/* Starting from a free slot, each digest moves only into slots that have already been passed. */
static void thin_out(struct census *census)
{
	unsigned start = 0;

	while (census->digests[start])
		start++;
	census->level++;
	for (unsigned i = 1; i < CENSUS_SLOTS; i++) {
		uint64_t *slot = &census->digests[(start + i) % CENSUS_SLOTS], digest = *slot;

		*slot = 0;
		if (!is_sampled(census, digest))
			census->used--;
		else if (digest)
			*slot_of(census, digest) = digest;
	}
}

void census_add(struct census *census, uint64_t digest, bool counted_hit)
{
	if (!digest || !is_sampled(census, digest))
		return;

	uint64_t *slot = slot_of(census, digest), weight = 1ULL << census->level;

	if (*slot) {
		census->repeats += weight;
		return;
	}
	*slot = digest;
	census->cold_hits += counted_hit ? weight : 0;
	if (++census->used > CENSUS_SLOTS / 2)
		thin_out(census);
}
