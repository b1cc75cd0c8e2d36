#include "app/belay-bench/tally.h"

#include <math.h>

static double bucket_middle(unsigned bucket)
{
	unsigned octave = bucket >> TALLY_PRECISION, shift = octave ? octave - 1 : 0;
	double width = ldexp(1, (int)shift);

	return (bucket - (shift << TALLY_PRECISION)) * width + (width - 1) / 2;
}

double tally_percentile(const struct tally *tally, double share)
{
	uint64_t total = 0, seen = 0;

	for (unsigned i = 0; i < TALLY_BUCKETS; i++)
		total += tally->latencies[i];
	for (unsigned i = 0; i < TALLY_BUCKETS; i++) {
		seen += tally->latencies[i];
		if (seen && (double)seen >= share * (double)total)
			return bucket_middle(i);
	}
	return NAN;
}

void tally_merge(struct tally *sum, const struct tally *other)
{
#define X(name, heading) sum->name += other->name;
	TALLY_COUNTS(X)
#undef X
	sum->seconds = fmax(sum->seconds, other->seconds);
	for (unsigned i = 0; i < TALLY_TENANTS; i++) {
		sum->tenants[i].gets += other->tenants[i].gets;
		sum->tenants[i].misses += other->tenants[i].misses;
	}
	for (unsigned i = 0; i < TALLY_BUCKETS; i++)
		sum->latencies[i] += other->latencies[i];
}
