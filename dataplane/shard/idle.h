/*
 * Whether a shard with no work spins or sleeps. Spinning spares the next sender a wake-up, but on a
 * shared CPU it keeps that very sender from running, and yielding would forfeit a whole time slice
 * to any busy neighbour. So after a spin that did not pay, the next lulls start with sleep.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
	IDLE_PREEMPTED_NS = 200000, /* an empty turn takes this long only if others had the CPU */
	IDLE_MOST_SKIPPED = 255,
};

struct idle {
	uint64_t spin_ns; /* the longest spin */
	uint64_t since_ns;
	enum {
		IDLE_WORKING,
		IDLE_SPINNING,
		IDLE_SLEEPING
	} state;
	unsigned penalty; /* lulls to go without spinning after the next spin that fails */
	unsigned skip;
};

static inline void idle_note_work(struct idle *idle, uint64_t now_ns)
{
	if (idle->state == IDLE_SPINNING)
		idle->penalty /= 2;
	idle->state = IDLE_WORKING;
	idle->since_ns = now_ns;
}

/* After an empty turn that ran from `began_ns` to `now_ns`. */
static inline bool idle_should_sleep(struct idle *idle, uint64_t began_ns, uint64_t now_ns)
{
	if (idle->state == IDLE_WORKING) {
		idle->state = idle->skip ? IDLE_SLEEPING : IDLE_SPINNING;
		idle->skip -= !!idle->skip;
	}
	if (idle->state == IDLE_SPINNING &&
	    (now_ns - idle->since_ns > idle->spin_ns || now_ns - began_ns > IDLE_PREEMPTED_NS)) {
		idle->state = IDLE_SLEEPING;
		idle->skip = idle->penalty;
		idle->penalty = (2 * idle->penalty + 1) & IDLE_MOST_SKIPPED;
	}
	return idle->state == IDLE_SLEEPING;
}
