#include "alloc/history/departures.h"

/* An entry is a tag, the highest level that samples its key, and a reason. */
enum {
	REASON_MASK = 3,
	LEVEL_SHIFT = 2,
	LEVEL_MASK = 31,
	TAG_SHIFT = 7,
	MAX_LOAD = DEPARTURES_SETS * DEPARTURES_WAYS / 2,
};

static uint32_t name_of(uint64_t digest)
{
	uint32_t level = (uint32_t)__builtin_clzll(digest | 1ULL << (63 - DEPARTURES_LEVELS));

	return (uint32_t)(digest / DEPARTURES_SETS) << TAG_SHIFT | level << LEVEL_SHIFT;
}

static int level_of(uint32_t entry)
{
	return entry ? (int)(entry >> LEVEL_SHIFT & LEVEL_MASK) : -1;
}

void departures_record(struct departures *departures, uint64_t digest, enum miss_reason reason)
{
	uint32_t *set = departures->entries[digest % DEPARTURES_SETS];
	uint32_t name = name_of(digest);
	uint32_t *lowest = set;
	uint32_t sampled = 0;

	for (unsigned way = 0; way < DEPARTURES_WAYS; way++) {
		if (set[way] && (set[way] & ~REASON_MASK) == name) {
			set[way] = name | reason;
			return;
		}
		if (level_of(set[way]) < level_of(*lowest))
			lowest = &set[way];
	}
	if (*lowest)
		departures->by_level[level_of(*lowest)]--;
	*lowest = name | reason;
	departures->by_level[level_of(*lowest)]++;
	for (unsigned level = departures->level; level <= DEPARTURES_LEVELS; level++)
		sampled += departures->by_level[level];
	departures->level += sampled > MAX_LOAD && departures->level < DEPARTURES_LEVELS;
}

enum miss_reason departures_find(const struct departures *departures, uint64_t digest)
{
	const uint32_t *set = departures->entries[digest % DEPARTURES_SETS];
	uint32_t name = name_of(digest);

	for (unsigned way = 0; way < DEPARTURES_WAYS; way++)
		if ((set[way] & ~REASON_MASK) == name)
			return set[way] & REASON_MASK;
	return MISS_NEVER_SEEN;
}
