/* How long requests take inside a shard: from when it parses them until their replies leave it. */
#pragma once

#include <stdint.h>

enum {
	/* The bounds double from 4 us, under the fastest burst, to a second. The last has none. */
	REQUEST_TIME_FIRST_US = 4,
	REQUEST_TIME_BUCKETS = 20,
};

struct latency_histogram {
	uint64_t counts[REQUEST_TIME_BUCKETS];
	uint64_t sum_ns;
};

static inline void latency_count(struct latency_histogram *histogram, uint64_t ns,
				 unsigned requests)
{
	uint64_t steps = ns / (REQUEST_TIME_FIRST_US * UINT64_C(1000));
	unsigned bucket = steps ? 64 - __builtin_clzll(steps) : 0;

	histogram->counts[bucket < REQUEST_TIME_BUCKETS ? bucket : REQUEST_TIME_BUCKETS - 1] +=
		requests;
	histogram->sum_ns += ns * requests;
}
