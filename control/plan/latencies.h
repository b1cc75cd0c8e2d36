/* A histogram of latencies whose counts can fade. All zeros is empty. */
#pragma once

#include <stdint.h>

/* Eight buckets to each doubling, from 1 µs to over an hour. */
enum {
	LATENCY_BUCKETS = 240
};

struct latencies {
	double total;
	double highest;
	double counts[LATENCY_BUCKETS];
};

unsigned latency_bucket(uint64_t microseconds);

void latencies_add(struct latencies *latencies, uint64_t microseconds);
void latencies_merge(struct latencies *sum, const struct latencies *part);
void latencies_fade(struct latencies *latencies, double factor);

/* In microseconds, interpolated within its bucket; 0 when empty. */
double latencies_quantile(const struct latencies *latencies, double quantile);
