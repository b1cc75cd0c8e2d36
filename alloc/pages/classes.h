/*
 * Size classes, numbered from 0. Each plain class has a pool of chunks of its own size. The classes
 * of larger items double in size, and build chains out of one last pool that they share.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "alloc/exchange.h"

enum {
	CLASSES_MAX_PLAIN_SIZE = 8192,
	CLASSES_GRAIN = 4,
};

struct classes {
	uint32_t page_shift;
	uint32_t chunk_bits; /* of a handle, for the chunk's place in its page */
	uint32_t count;
	uint32_t plain; /* how many are; also the number of the pool of chains */
	uint32_t link_size;
	uint32_t size[ALLOC_MAX_CLASSES]; /* of the largest item */
	uint8_t by_size[CLASSES_MAX_PLAIN_SIZE / CLASSES_GRAIN + 1];
};

struct classes_config {
	size_t memory; /* of one shard */
	size_t max_memory;
	size_t max_value;
	double growth_factor; /* 0 for the finest that the number of classes allows */
	unsigned min_item; /* room in the smallest class, besides the header; 0 for the default */
};

void classes_init(struct classes *classes, const struct classes_config *config);

static inline unsigned classes_find(const struct classes *classes, uint32_t size)
{
	unsigned class_id = classes->plain;

	if (size <= classes->size[class_id - 1])
		return classes->by_size[(size + CLASSES_GRAIN - 1) / CLASSES_GRAIN];
	while (class_id + 1 < classes->count && size > classes->size[class_id])
		class_id++;
	return class_id;
}

static inline unsigned classes_pool(const struct classes *classes, unsigned class_id)
{
	return class_id < classes->plain ? class_id : classes->plain;
}

static inline uint32_t classes_chunk_size(const struct classes *classes, unsigned class_id)
{
	return class_id < classes->plain ? classes->size[class_id] : classes->link_size;
}
