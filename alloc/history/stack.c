#include "alloc/history/stack.h"

#include <math.h>
#include <string.h>

enum {
	BALANCED_HEAD_PARTS = 512,
	EVEN_PARTS = 64, /* buckets in the first such part of the stack are of equal weight */
	MEAN_WINDOW = 256,
};

/*
 * The newer of the two neighbours that weigh least for their depth, or for Rounder the oldest.
 * Buckets then come to grow geometrically, so every depth is known to about the same precision.
 */
static unsigned pair_to_merge(const struct stack *stack, enum ageing ageing)
{
	float from = ageing == AGEING_STACKER ? stack->mean_depth : 0;
	float offset = (float)stack->total / EVEN_PARTS + 1;
	float least = INFINITY;
	float depth = 0;
	unsigned best = stack->count - 2;

	for (unsigned newer = 0; ageing != AGEING_ROUNDER && newer + 1 < stack->count; newer++) {
		float weight = (float)stack->buckets[newer].weight;
		float pair = weight + (float)stack->buckets[newer + 1].weight;

		if (depth + pair >= from && pair < least * (depth + offset)) {
			least = pair / (depth + offset);
			best = newer;
		}
		depth += weight;
	}
	return best;
}

static void open_bucket(struct stack *stack, uint64_t start, enum ageing ageing)
{
	unsigned shifted = stack->count;

	if (stack->count == STACK_BUCKETS) {
		shifted = pair_to_merge(stack, ageing);

		struct bucket *newer = &stack->buckets[shifted], *older = newer + 1;

		older->weight += newer->weight;
		older->moment +=
			newer->moment + (float)newer->weight * (float)(newer->start - older->start);
	} else {
		stack->count++;
	}
	memmove(stack->buckets + 1, stack->buckets, shifted * sizeof(struct bucket));
	stack->buckets[0] = (struct bucket){.start = start};
}

void stack_push(struct stack *stack, struct stack_entry entry, enum ageing ageing)
{
	uint32_t parts = ageing == AGEING_BALANCED ? BALANCED_HEAD_PARTS : STACK_BUCKETS;

	if (!stack->count || stack->buckets[0].weight > stack->total / parts)
		open_bucket(stack, entry.stamp, ageing);
	stack->buckets[0].weight += entry.weight;
	stack->buckets[0].moment +=
		(float)entry.weight * (float)(entry.stamp - stack->buckets[0].start);
	stack->total += entry.weight;
	stack->entries++;
}

void stack_remove(struct stack *stack, struct stack_entry entry)
{
	struct bucket *bucket = stack->buckets;

	while (entry.stamp < bucket->start)
		bucket++;
	bucket->weight -= entry.weight;
	bucket->moment -= (float)entry.weight * (float)(entry.stamp - bucket->start);
	stack->total -= entry.weight;
	stack->entries--;
}

/*
 * How far down its bucket an entry lies, from 0 to 1. Mimir spreads hits evenly. Balanced buckets
 * are narrow enough for the stamp to tell, which puts the edge of a scan in its exact place.
 * A scan empties a bucket from its old end, so the mean stamp says how far back its entries reach.
 */
static float place_in(const struct bucket *bucket, uint64_t end, uint64_t stamp, uint64_t now,
		      enum ageing ageing)
{
	double reach =
		2 * ((double)(end - bucket->start) - bucket->moment / fmax(bucket->weight, 1));

	if (ageing == AGEING_BALANCED)
		return (float)fmin((double)(end - stamp) / fmax(reach, 1), 1);
	return (float)(uint32_t)(now * 0x9e3779b9U) / 0x1p32F;
}

float stack_hit(struct stack *stack, struct stack_entry entry, uint64_t now, enum ageing ageing)
{
	const struct bucket *bucket = stack->buckets;
	uint32_t above = entry.weight;
	uint64_t end = now + 1;

	for (; entry.stamp < bucket->start; bucket++) {
		above += bucket->weight;
		end = bucket->start;
	}

	float depth = (float)above + place_in(bucket, end, entry.stamp, now, ageing) *
					     (float)(bucket->weight - entry.weight);

	stack->mean_depth += (depth - stack->mean_depth) / MEAN_WINDOW;
	return depth;
}

uint64_t stack_stamp_below(const struct stack *stack, float depth)
{
	for (const struct bucket *bucket = stack->buckets; bucket < stack->buckets + stack->count;
	     bucket++) {
		depth -= (float)bucket->weight;
		if (depth < 0)
			return bucket->start;
	}
	return 0;
}
