/*
 * What is known of one share's traffic, and the curve and eviction rules that follow from it.
 *
 * S3-FIFO is modelled as two LRU stacks, one of keys on probation and one of keys that have been
 * read again. Their curves give the hits for any division of the memory between the two.
 */
#pragma once

#include "alloc/exchange.h"
#include "alloc/policy.h"
#include "control/plan/curve.h"

/* A count that fades at two rates: slowly, for a curve's shape, and fast, for what is in use now.
 */
struct fading {
	double slow;
	double fast;
};

static inline void fading_add(struct fading *count, double amount)
{
	count->slow += amount;
	count->fast += amount;
}

static inline void fading_scale(struct fading *count, struct fading keep)
{
	count->slow *= keep.slow;
	count->fast *= keep.fast;
}

/* The eviction rules in force, with sizes in charged bytes. */
struct arrangement {
	float size;
	float small; /* S3-FIFO's part for probation; 0 under LRU */
	float low;   /* the sizes that the two partitions act as; `high` is 0 without them */
	float high;
	bool steady; /* the size has hardly changed since the last plan */
};

struct profile {
	struct curve by_depth; /* bins, fading slowly */
	struct curve by_own_depth[2];
	struct fading hits;
	struct fading fills;
	double samples;	  /* credits, and */
	double credited;  /* the reads that they stand for */
	double explained; /* those that the model took for hits at the time */

	/* Among the credits: hits that LRU would have missed, and the reverse. They fade faster. */
	double beat_lru;
	double lost_to_lru;
	double recency_hold; /* requests for which that verdict stands against the model's */
	double recency_term;

	struct arrangement arrangement;
};

/* Puts the rules to what a shard uses until it is told otherwise. */
void profile_start(struct profile *profile, enum eviction eviction);

/* `shards` times the credit's depths are those of the whole cache. */
void profile_credit(struct profile *profile, const struct axis *axis, const struct credit *credit,
		    float reads, unsigned shards);
void profile_fade(struct profile *profile, struct fading keep, double requests);
void profile_rescale(struct profile *profile, int octaves);

/* The hits of the slow window at each size, under the best rules that `eviction` allows. */
void profile_curve(const struct profile *profile, enum eviction eviction, struct curve *curve);

/* Chooses the size of S3-FIFO's small queue for a queue of `size`, or LRU in its place. */
void profile_choose_small(struct profile *profile, const struct axis *axis, float size,
			  double window);

/* Partitions the queue if that gains enough. Returns the hits that it gains. */
float profile_choose_partition(struct profile *profile, const struct axis *axis,
			       const struct curve *curve, const struct hull *hull);
