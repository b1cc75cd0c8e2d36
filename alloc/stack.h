/*
 * An LRU stack as Mimir keeps it: no list, only the weight of the entries in each of a few buckets.
 * A bucket is a range of time, so an entry's stamp names its bucket however buckets have merged.
 * Weights are kept apart for entries that are proven, by a second use, and those that are not.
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
	uint32_t weight[2];
};

/* All zeros is empty. */
struct stack {
	uint32_t total;
	uint32_t proven; /* the part of the total that is */
	uint32_t count;
	float mean_depth;		      /* of recent hits */
	float allowance;		      /* its claim on the shadow table */
	struct bucket buckets[STACK_BUCKETS]; /* newest first */
};

struct stack_entry {
	uint64_t stamp;
	uint32_t weight;
	bool proven;
};

/* The weight of the entry and all above it, and of those among them that are of its kind. */
struct stack_depth {
	float all;
	float own;
};

/* Entries from before stack_clear are not held. */
static inline bool stack_holds(const struct stack *stack, uint64_t stamp)
{
	return stack->count && stamp >= stack->buckets[stack->count - 1].start;
}

static inline void stack_clear(struct stack *stack)
{
	stack->total = stack->proven = stack->count = 0;
}

/* Stamps must rise from one push to the next. */
void stack_push(struct stack *stack, struct stack_entry entry, enum ageing ageing);
void stack_remove(struct stack *stack, struct stack_entry entry);
struct stack_depth stack_hit(struct stack *stack, struct stack_entry entry, uint64_t now,
			     enum ageing ageing);
