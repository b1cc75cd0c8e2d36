#include "control/plan/latencies.h"

#include <sys/param.h>

enum {
	STEP_BITS = 3,
	STEPS = 1 << STEP_BITS,
};

unsigned latency_bucket(uint64_t microseconds)
{
	if (microseconds < STEPS)
		return microseconds;
	if (microseconds > UINT32_MAX)
		return LATENCY_BUCKETS - 1;

	unsigned shift = 63 - __builtin_clzll(microseconds) - STEP_BITS;

	return shift * STEPS + (microseconds >> shift);
}

static double bucket_start(unsigned bucket)
{
	return bucket < STEPS ? bucket : (uint64_t)(STEPS + bucket % STEPS) << (bucket / STEPS - 1);
}

void latencies_add(struct latencies *latencies, uint64_t microseconds)
{
	latencies->counts[latency_bucket(microseconds)]++;
	latencies->total++;
	latencies->highest = MAX(latencies->highest, microseconds);
}

void latencies_merge(struct latencies *sum, const struct latencies *part)
{
	for (unsigned i = 0; i < LATENCY_BUCKETS; i++)
		sum->counts[i] += part->counts[i];
	sum->total += part->total;
	sum->highest = MAX(sum->highest, part->highest);
}

void latencies_fade(struct latencies *latencies, double factor)
{
	for (unsigned i = 0; i < LATENCY_BUCKETS; i++)
		latencies->counts[i] *= factor;
	latencies->total *= factor;
}

double latencies_quantile(const struct latencies *latencies, double quantile)
{
	double above = latencies->total * (1 - quantile);

	for (unsigned i = LATENCY_BUCKETS; i--; above -= latencies->counts[i]) {
		if (latencies->counts[i] <= above)
			continue;

		double end = MIN(bucket_start(i + 1), latencies->highest);

		return end - (end - bucket_start(i)) * above / latencies->counts[i];
	}
	return 0;
}
