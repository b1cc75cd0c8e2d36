/*
 * Remembers how long ago each key was evicted, counted in evictions from its queue: S3-FIFO's ghost
 * queue and Cliffhanger's shadow queues in one table. A newer key overwrites an older one in its
 * slot, and one lookup in 4,096 finds another key's entry. Both only blur a hint.
 */
#pragma once

#include "alloc/prefetch.h"
#include "alloc/queue.h"

enum {
	GHOST_CLOCK_BITS = 19,
	GHOST_CLOCK_MASK = (1 << GHOST_CLOCK_BITS) - 1,
	GHOST_TAG_SHIFT = GHOST_CLOCK_BITS + 1,
};

struct ghosts {
	uint32_t *slots; /* tag, side, clock */
	uint32_t count;
	uint32_t clock_shift;

	/* The newest entry waits here while its slot is fetched, or it would hold up later stores.
	 */
	uint32_t newest;
	uint32_t *newest_slot;
};

/* `slots` are zeroed, and stay the caller's. */
static inline struct ghosts ghosts_over(uint32_t *slots, uint32_t count)
{
	struct ghosts ghosts = {.slots = slots, .count = count, .newest_slot = slots};

	while (count >> ghosts.clock_shift > GHOST_CLOCK_MASK / 4)
		ghosts.clock_shift++;
	return ghosts;
}

static inline uint32_t *ghosts_slot(const struct ghosts *ghosts, uint64_t digest)
{
	return &ghosts->slots[(uint64_t)(uint32_t)digest * ghosts->count >> 32];
}

static inline uint32_t ghosts_tag(const struct queue *queue, uint64_t digest)
{
	return (uint32_t)((digest + queue->class_id) * 0x9e3779b97f4a7c15ULL >>
			  (32 + GHOST_TAG_SHIFT))
		       ?: 1;
}

static inline void ghosts_add(struct ghosts *ghosts, const struct queue *queue, enum side side,
			      uint64_t digest)
{
	*ghosts->newest_slot = ghosts->newest;
	ghosts->newest_slot = ghosts_slot(ghosts, digest);
	prefetch(ghosts->newest_slot);
	ghosts->newest = ghosts_tag(queue, digest) << GHOST_TAG_SHIFT |
			 (uint32_t)side << GHOST_CLOCK_BITS |
			 (queue->evicted[side] >> ghosts->clock_shift & GHOST_CLOCK_MASK);
}

/* Forgets the key, and returns how many evictions have followed its own, or UINT32_MAX. */
static inline uint32_t ghosts_take(struct ghosts *ghosts, const struct queue *queue,
				   uint64_t digest, enum side *side)
{
	uint32_t *slot = ghosts_slot(ghosts, digest);

	if (slot == ghosts->newest_slot)
		slot = &ghosts->newest;

	uint32_t ghost = *slot;

	*side = ghost >> GHOST_CLOCK_BITS & 1;
	if (ghost >> GHOST_TAG_SHIFT != ghosts_tag(queue, digest))
		return UINT32_MAX;
	*slot = 0;
	return (((queue->evicted[*side] >> ghosts->clock_shift) - ghost) & GHOST_CLOCK_MASK)
	       << ghosts->clock_shift;
}
