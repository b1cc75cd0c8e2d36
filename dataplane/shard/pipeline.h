/*
 * The batches of one source of requests. They end in the order in which they began, but one that
 * waits only for stalled shards is set aside, with the spans that need those, and the rest go on.
 */
#pragma once

#include "dataplane/shard/batch.h"

enum {
	/*
	 * A shard counts as stalled when a parcel is away at this many looks, 10 ms apart. That is
	 * longer than a busy host keeps a thread waiting, and a pause of all threads is one look.
	 */
	STALLED_LOOKS = 5,
	/* A stall catches a few batches, and a datagram of thousands of keys some more. */
	PIPELINE_MOST_ASIDE = 32,
};

TAILQ_HEAD(batch_list, batch);

struct pipeline {
	struct router *router;
	struct batch_list free; /* the first is the one that is still in the CPU's cache */
	struct batch_list flying;
	struct batch_list aside;
	unsigned free_count;
	unsigned flying_count;
	unsigned aside_count;
	unsigned recoveries; /* the router's, as last seen */
};

/* Fini it even on failure. All zeros may also be finished and watched. */
bool pipeline_init(struct pipeline *pipeline, struct router *router);
void pipeline_fini(struct pipeline *pipeline);

/* Returns an empty batch, or NULL while too many are in flight: the source must then wait. */
struct batch *pipeline_begin(struct pipeline *pipeline);

/* Launches that batch, whose requests arrived at `began_ns`. */
void pipeline_launch(struct pipeline *pipeline, struct reply_budget budget, uint64_t began_ns);

/* The oldest batch, if no more of it will come home soon. pipeline_end takes it back. */
struct batch *pipeline_ripe(struct pipeline *pipeline);

static inline void pipeline_end_span(struct batch *batch, struct span *span)
{
	span->ended = true;
	batch->spans_ended++;
}

/* Returns false if the batch is set aside, since some of its spans have not ended. */
bool pipeline_end(struct pipeline *pipeline);

/* If a stalled shard has caught up, puts the batches back in line and returns true. */
bool pipeline_recover(struct pipeline *pipeline);

/* One look for stalled shards. */
void pipeline_watch(struct pipeline *pipeline);
