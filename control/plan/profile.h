/* What is known of one share's traffic, and the eviction rules that follow from it. */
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

/* The rules in force, with sizes in charged bytes. */
struct arrangement {
	float size;
	float low; /* the sizes that the two partitions act as; `high` is 0 without them */
	float high;
	bool steady;  /* the size has hardly changed since the last plan */
	bool recency; /* it evicts by LRU in place of S3-FIFO */
};

/* Whether a partition gets the hits that its curve promised. */
struct trial {
	float margin; /* what it has had to add to the cliff's top */
	double reads;
	double promised;
	double hits;
};

struct profile {
	struct curve credits; /* bins by depth, fading slowly */
	struct fading hits;
	struct fading fills;
	struct fading evictions;
	double item_charge;
	float proven; /* the most that S3-FIFO's main queue could hold */

	/* These fade slowly. */
	double samples;	    /* credits */
	double credited;    /* the reads that they stand for */
	double sample_hits; /* those of the reads that hit */
	double over_lru;    /* and how many more that is than under LRU */

	/* Credits that S3-FIFO hits and LRU misses, and the reverse. */
	double wins;
	double losses;
	double losing_run;
	double recency_hold; /* requests until S3-FIFO may be tried again */
	double recency_term;

	struct arrangement arrangement;
	struct trial trial;
};

/* Puts the rules to what a shard uses until it is told otherwise. */
void profile_start(struct profile *profile);

/* `shards` times the credit's depths are those of the whole cache. */
void profile_credit(struct profile *profile, const struct axis *axis, const struct credit *credit,
		    float reads, unsigned shards);
void profile_fade(struct profile *profile, struct fading keep, double requests);

/* The relative error, at most a half, of the curve's slope around the present size. */
float profile_slope_error(const struct profile *profile, const struct axis *axis,
			  const struct curve *curve);

/* By how many points of the curve the sampled depths may fall short, around the present size. */
unsigned profile_depth_error(const struct profile *profile);

/* Chooses between S3-FIFO and LRU. `window` is the slow one, in requests. */
void profile_choose_eviction(struct profile *profile, double window);

/* Partitions the queue if that gains enough on its curve. Returns the hits that it gains. */
float profile_choose_partition(struct profile *profile, const struct axis *axis,
			       const struct curve *curve);
