/* What is known of one share's traffic, and the eviction rules that follow from it. */
#pragma once

#include "alloc/exchange.h"
#include "control/plan/curve.h"

/* A count that fades at two rates: slowly, for a curve's shape, and fast, for its height. */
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

/* The sizes that two partitions act as, and the first one's part of the keys. Zeros for none. */
struct partition {
	float low;
	float high;
	float keys;
	float gain; /* in hits */
};

/*
 * By how many credits S3-FIFO has hit more than LRU. The credits of a scan are far from
 * independent, so the variance is taken over batches of them.
 */
struct lead {
	double sum;
	double variance;
	double batch;
};

void lead_end_batch(struct lead *lead);
void lead_fade(struct lead *lead, struct fading keep);

/* Sizes are charged bytes. All zeros is a share that has had no traffic. */
struct profile {
	struct fading hits;
	struct fading fills;
	float size; /* at the last plan */
	float item_charge;

	/* These fade slowly. */
	struct curve credits; /* bins by LRU depth */
	double samples;	      /* credits */
	double credited;      /* the reads that they stand for */
	double sample_hits;   /* those of the reads that hit */

	/* At each simulated size: how LRU would be partitioned, and what S3-FIFO gains on it. */
	struct partition partitions[ALLOC_MINIATURES];
	double s3fifo_gains[ALLOC_MINIATURES];

	struct lead lead; /* at its own size */
	bool lru;	  /* it evicts by LRU in place of S3-FIFO */
};

/* `shards` times the credit's depth is that in the whole cache. */
void profile_credit(struct profile *profile, const struct axis *axis, const struct credit *credit,
		    float reads, unsigned shards);
void profile_fade(struct profile *profile, struct fading keep);

/* The bytes that one sampled key stands for. */
float profile_resolution(const struct profile *profile);

/* What LRU can be relied on to hit, given the error in sampled depths: alone, and partitioned. */
void profile_safe_curve(const struct profile *profile, const struct axis *axis, struct curve *safe);
void profile_hull(const struct profile *profile, const struct axis *axis, const struct curve *lru,
		  struct hull *hull);

void profile_choose_partitions(struct profile *profile, const struct axis *axis,
			       const struct curve *lru, const struct hull *hull);

/*
 * Chooses between S3-FIFO and LRU, and returns whether the choice has changed. A share whose own
 * credits decide nothing follows those of all its tenant's shares.
 */
bool profile_choose_eviction(struct profile *profile, const struct lead *tenant);

/* Turns a concave curve of LRU into that of whichever of the two policies is in force. */
void profile_add_s3fifo(const struct profile *profile, const struct axis *axis,
			struct curve *curve);
