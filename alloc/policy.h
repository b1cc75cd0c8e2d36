/* The choices that shape allocation. All can change while running. */
#pragma once

#include <stdbool.h>

enum allocator {
	ALLOCATOR_CURVE,
	ALLOCATOR_CLIFFHANGER,
	ALLOCATOR_LAMA,
	ALLOCATOR_STATIC,
};

enum eviction {
	EVICTION_S3FIFO,
	EVICTION_LRU,
	EVICTION_MIDPOINT,
};

/* Which two of a shadow queue's buckets merge when a new one opens. */
enum ageing {
	AGEING_BALANCED, /* those that are smallest for their depth */
	AGEING_ROUNDER,	 /* the oldest */
	AGEING_STACKER,	 /* likewise, but past the mean depth of a hit: all above it age */
};

/* In the order of the enums, for lists of choices. */
#define ALLOCATOR_NAMES "curve", "cliffhanger", "lama", "static"
#define EVICTION_NAMES "s3fifo", "lru", "midpoint"
#define AGEING_NAMES "balanced", "rounder", "stacker"

struct alloc_policy {
	enum allocator allocator;
	enum eviction eviction;
	enum ageing ageing;
	bool no_hill_climbing; /* the two halves of cliffhanger */
	bool no_cliff_scaling;
	bool no_automove;   /* pages move only by hand, or where a store would otherwise fail */
	double protect_new; /* the part of the memory that keeps new items: items/protection.h */
};
