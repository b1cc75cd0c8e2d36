#include "app/belay-bench/item.h"

#include <string.h>

#include "app/workload/random.h"

/* A value is a stamp of its key and size, and then the pattern from a place that the stamp picks.
 */
struct stamp {
	uint64_t text;
	const char *pattern;
};

enum {
	STAMP_SIZE = sizeof(uint64_t),
	PLACES = 1024
};

void values_init(struct values *values)
{
	struct random random = {1};

	for (size_t i = 0; i < VALUES_PERIOD; i++)
		values->pattern[i] = values->pattern[i + VALUES_PERIOD] =
			(char)('!' + random_below(&random, '~' - '!'));
}

static struct stamp stamp_of(const struct values *values, uint64_t hash, uint32_t size)
{
	uint64_t bits = (hash + size) * 0x9e3779b97f4a7c15;

	return (struct stamp){__builtin_bswap64(item_hex(bits >> 32)),
			      values->pattern + (bits >> 22) % PLACES};
}

static uint32_t run_at(uint32_t at, uint32_t size)
{
	return size - at < VALUES_PERIOD ? size - at : VALUES_PERIOD;
}

void values_write(const struct values *values, uint64_t hash, uint32_t size, char *out)
{
	struct stamp stamp = stamp_of(values, hash, size);

	if (size < STAMP_SIZE) {
		memcpy(out, &stamp.text, size);
		return;
	}
	memcpy(out, &stamp.text, STAMP_SIZE);
	for (uint32_t at = STAMP_SIZE; at < size; at += VALUES_PERIOD)
		memmove(out + at, stamp.pattern, run_at(at, size)); /* gcc makes memcpy rep movs */
}

bool values_match(const struct values *values, uint64_t hash, uint32_t size, const char *data)
{
	struct stamp stamp = stamp_of(values, hash, size);

	if (size < STAMP_SIZE)
		return !memcmp(data, &stamp.text, size);
	for (uint32_t at = STAMP_SIZE; at < size; at += VALUES_PERIOD)
		if (memcmp(data + at, stamp.pattern, run_at(at, size)))
			return false;
	return !memcmp(data, &stamp.text, STAMP_SIZE);
}
