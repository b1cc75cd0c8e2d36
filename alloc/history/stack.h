/*
 * An LRU stack as Mimir keeps it: no list, only the weight of the entries in each of a few buckets.
 * A bucket is a range of time, so an entry's stamp names its bucket however buckets have merged.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "alloc/policy.h"

enum {
	STACK_BUCKETS = 48
};

struct bucket {
	uint64_t start;
	float moment; /* the sum of its entries' weights times their stamps, from `start` */
	uint32_t weight;
};

/* All zeros is empty. */
struct stack {
	uint32_t total;
	uint32_t entries;
	uint32_t count;
	float mean_depth;		      /* of recent hits */
	struct bucket buckets[STACK_BUCKETS]; /* newest first */
};

struct stack_entry {
	uint64_t stamp;
	uint32_t weight;
};

/* Entries from before the stack was last zeroed are not held. */
static inline bool stack_holds(const struct stack *stack, uint64_t stamp)
{
	return stack->count && stamp >= stack->buckets[stack->count - 1].start;
}

/* Stamps must rise from one push to the next. */
void stack_push(struct stack *stack, struct stack_entry entry, enum ageing ageing);
void stack_remove(struct stack *stack, struct stack_entry entry);

/* The weight of the entry and all above it. */
float stack_hit(struct stack *stack, struct stack_entry entry, uint64_t now, enum ageing ageing);

/* A stamp before which all entries lie deeper than `depth`, or 0. */
uint64_t stack_stamp_below(const struct stack *stack, float depth);
