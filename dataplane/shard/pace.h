/*
 * When a shard does background work, such as moving pages and sweeping. That work gets every lull.
 * When lulls are scarce it still gets a small share of the time, so that it ends, but too little to
 * build up a queue.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
	PACE_SHARE = 8, /* one part in this many */
	PACE_LONGEST_PAUSE_NS = 10000000,
};

struct pace {
	uint64_t due_ns; /* until then, only in lulls */
};

static inline bool pace_allows(const struct pace *pace, bool lull, uint64_t now_ns)
{
	return lull || now_ns >= pace->due_ns;
}

/* After background work that ran from `began_ns` to `now_ns`. */
static inline void pace_charge(struct pace *pace, uint64_t began_ns, uint64_t now_ns)
{
	uint64_t from = pace->due_ns > began_ns ? pace->due_ns : began_ns;
	uint64_t due = from + (now_ns - began_ns) * PACE_SHARE;
	uint64_t latest = now_ns + PACE_LONGEST_PAUSE_NS;

	pace->due_ns = due < latest ? due : latest;
}
