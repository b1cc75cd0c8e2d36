/*
 * Time that a shard lends to the builder when there is no CPU to spare for it. Left to the
 * scheduler, the two would take turns of milliseconds. Instead the builder ranks last, and a shard
 * with a chore out naps whenever it has no work; its wake-up takes the CPU straight back.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
	LOAN_NAP_NS = 20000,
	/* A shard that has had no lull for this long gives up half its time, lest the chore never
	 * end. */
	LOAN_SATURATED_NS = 10000000,
	LOAN_TURN_NS = 200000,
};

struct loan {
	bool open;
	uint64_t lull_ns; /* the last turn that found no work */
	uint64_t due_ns;  /* the next forced nap */
};

static inline void loan_open(struct loan *loan, uint64_t now_ns)
{
	*loan = (struct loan){.open = true, .lull_ns = now_ns};
}

/* How long to nap after a turn, while the loan is open. */
static inline uint64_t loan_nap(struct loan *loan, bool worked, uint64_t now_ns)
{
	if (!worked) {
		loan->lull_ns = now_ns;
		return LOAN_NAP_NS;
	}
	if (now_ns - loan->lull_ns < LOAN_SATURATED_NS || now_ns < loan->due_ns)
		return 0;
	loan->due_ns = now_ns + 2 * LOAN_TURN_NS;
	return LOAN_TURN_NS;
}
