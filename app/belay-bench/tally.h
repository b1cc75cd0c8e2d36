/* What a run counted. */
#pragma once

#include <stdint.h>

/* X(name, heading) */
#define TALLY_COUNTS(X)                        \
	X(requests, "requests sent")           \
	X(replies, "replies")                  \
	X(gets, "keys read")                   \
	X(misses, "misses")                    \
	X(sets, "sets")                        \
	X(deletes, "deletes")                  \
	X(wrong, "wrong replies")              \
	X(refused, "server errors")            \
	X(lost, "lost replies")                \
	X(stray, "late or repeated replies")   \
	X(unsent, "requests too late to send") \
	X(unfilled, "keys that the fill failed to set")

enum {
	TALLY_TENANTS = 1024,
	TALLY_PRECISION = 7, /* bits: a latency is kept to within 1 part in 128 */
	TALLY_BUCKETS = (64 - TALLY_PRECISION + 1) << TALLY_PRECISION,
};

/* What the shards of a server in this process did, warm-up included. All zeros for any other. */
struct shard_tally {
	unsigned count;
	uint64_t requests;
	uint64_t most_requests; /* of one shard */
	uint64_t crossings;
	uint64_t ns; /* in their loops, but for making and checking the load */
};

struct tally {
#define X(name, heading) uint64_t name;
	TALLY_COUNTS(X)
#undef X
	double seconds;
	struct shard_tally shards;
	struct {
		uint64_t gets, misses;
	} tenants[TALLY_TENANTS];
	uint64_t latencies[TALLY_BUCKETS];
};

static inline void tally_latency(struct tally *tally, uint64_t ns)
{
	unsigned shift = 63 - TALLY_PRECISION - __builtin_clzll(ns | 1 << TALLY_PRECISION);

	tally->latencies[((uint64_t)shift << TALLY_PRECISION) + (ns >> shift)]++;
}

static inline void tally_get(struct tally *tally, unsigned tenant, unsigned missed)
{
	tally->gets++;
	tally->misses += missed;
	tally->tenants[tenant].gets++;
	tally->tenants[tenant].misses += missed;
}

/* The nanoseconds that `share` of the replies took at most; NAN if there were none. */
double tally_percentile(const struct tally *tally, double share);

/* Adds a tally of the same period. */
void tally_merge(struct tally *sum, const struct tally *other);
