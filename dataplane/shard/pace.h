/*
 * When a shard does background work: moving pages, sweeping, migrating the index, and napping so
 * that a builder with no CPU of its own can run. That work gets every lull. When lulls are scarce
 * it still gets a small share of the time, so that it ends, but too little to build up a queue.
 * `haste` is cache_upkeep_haste: a fill that would outrun the index is slowed down instead.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
	PACE_SHARE = 8, /* one part in this many */
	PACE_HASTY_SHARE = 2,
	PACE_LONGEST_PAUSE_NS = 10000000,

	/* Naps for the builder. The longer wastes less on switching between the two threads. */
	PACE_LOAN_NS = 20000,
	PACE_HASTY_LOAN_NS = 200000,
};

struct pace {
	uint64_t due_ns; /* until then, only in lulls */
};

static inline bool pace_allows(const struct pace *pace, bool lull, uint64_t now_ns)
{
	return lull || now_ns >= pace->due_ns;
}

static inline long pace_loan_ns(bool lull, unsigned haste)
{
	if (haste > 1)
		return (long)PACE_HASTY_LOAN_NS << (haste - 2);
	return haste && !lull ? PACE_HASTY_LOAN_NS : PACE_LOAN_NS;
}

/* After background work that ran from `began_ns` to `now_ns`. */
static inline void pace_charge(struct pace *pace, uint64_t began_ns, uint64_t now_ns,
			       unsigned haste)
{
	unsigned share = !haste ? PACE_SHARE : haste == 1 ? PACE_HASTY_SHARE : 0;
	uint64_t from = pace->due_ns > began_ns ? pace->due_ns : began_ns;
	uint64_t due = from + (now_ns - began_ns) * share;
	uint64_t latest = now_ns + PACE_LONGEST_PAUSE_NS;

	pace->due_ns = due < latest ? due : latest;
}
