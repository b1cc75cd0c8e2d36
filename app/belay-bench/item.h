/* One operation on one key, and the value that the key must have. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "app/workload/workload.h"

enum {
	ITEM_KEY_BLOCK = 16, /* keys are copied this many bytes at a time, so copies overshoot */
	ITEM_KEY_ROOM = 256,
	VALUES_PERIOD = 8191 /* a prime, so that no two chunks of a large value are alike */
};

struct item {
	uint64_t hash; /* the same for equal keys, and never 0 */
	uint32_t size;
	uint32_t ttl;
	uint16_t tenant;
	uint8_t op;  /* an enum workload_op */
	bool missed; /* a get that found nothing, or the set that follows one */
	uint8_t key_len;
	char key[ITEM_KEY_ROOM];
};

/* A value follows from its key and its size, so a reply can be checked with no record of sets. */
struct values {
	char pattern[2 * VALUES_PERIOD];
};

void values_init(struct values *values);
void values_write(const struct values *values, uint64_t hash, uint32_t size, char *out);
bool values_match(const struct values *values, uint64_t hash, uint32_t size, const char *data);

static inline bool item_is_read(const struct item *item)
{
	return item->op == WORKLOAD_GET || item->op == WORKLOAD_PROBE;
}

/* Eight hexadecimal digits, the first in the lowest byte. */
static inline uint64_t item_hex(uint32_t number)
{
	uint64_t x = number;

	x = (x >> 16 | x << 32) & 0x0000ffff0000ffff;
	x = (x >> 8 | x << 16) & 0x00ff00ff00ff00ff;
	x = (x >> 4 | x << 8) & 0x0f0f0f0f0f0f0f0f;
	return x + 0x3030303030303030 +
	       ((x + 0x0606060606060606) >> 4 & 0x0101010101010101) * ('a' - '0' - 10);
}
