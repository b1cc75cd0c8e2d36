#include "alloc/fates.h"

/* An entry is a tag, the highest level that samples its key, and a fate. */
enum {
	FATE_MASK = 3,
	LEVEL_SHIFT = 2,
	LEVEL_MASK = 31,
	TAG_SHIFT = 7,
	MAX_LOAD = FATES_SETS * FATES_WAYS / 2,
};

static uint32_t name_of(uint64_t digest)
{
	uint32_t level = (uint32_t)__builtin_clzll(digest | 1ULL << (63 - FATES_LEVELS));

	return (uint32_t)(digest / FATES_SETS) << TAG_SHIFT | level << LEVEL_SHIFT;
}

static int level_of(uint32_t entry)
{
	return entry ? (int)(entry >> LEVEL_SHIFT & LEVEL_MASK) : -1;
}

static void thin_if_full(struct fates *fates)
{
	uint32_t sampled = 0;

	for (unsigned level = fates->level; level <= FATES_LEVELS; level++)
		sampled += fates->by_level[level];
	if (sampled > MAX_LOAD && fates->level < FATES_LEVELS)
		fates->level++;
}

void fates_record(struct fates *fates, uint64_t digest, enum fate fate)
{
	uint32_t *set = fates->entries[digest % FATES_SETS];
	uint32_t name = name_of(digest);
	uint32_t *lowest = set;

	for (unsigned way = 0; way < FATES_WAYS; way++) {
		if (set[way] && (set[way] & ~FATE_MASK) == name) {
			set[way] = name | fate;
			return;
		}
		if (level_of(set[way]) < level_of(*lowest))
			lowest = &set[way];
	}
	if (*lowest)
		fates->by_level[level_of(*lowest)]--;
	*lowest = name | fate;
	fates->by_level[level_of(*lowest)]++;
	thin_if_full(fates);
}

enum fate fates_find(const struct fates *fates, uint64_t digest)
{
	const uint32_t *set = fates->entries[digest % FATES_SETS];
	uint32_t name = name_of(digest);

	for (unsigned way = 0; way < FATES_WAYS; way++)
		if ((set[way] & ~FATE_MASK) == name)
			return set[way] & FATE_MASK;
	return FATE_NEVER_SEEN;
}
