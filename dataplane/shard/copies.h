/*
 * A shard's copies of the other shards' keys that it is asked for most. Each shard finds them in
 * its own requests, so a key that is served from copies stays known as hot.
 */
#pragma once

#include "alloc/region.h"
#include "dataplane/exec/copy.h"

enum {
	/* At Zipf 0.99 the keys beyond these leave even 127 shards within a few percent of even. */
	COPIES = 256,
	COPIES_COUNTERS = 1024,
};

/* All zeros is one that never has any. */
struct copies {
	struct rte_hash *table; /* from a key's digest to its place in `list` */
	struct region memory;
	struct copy *list;
	uint64_t batches; /* that have looked here */
	unsigned count;
	unsigned ticks;
	unsigned mean_gap;    /* between samples */
	unsigned next_sample; /* a position in the requests to come */
	uint32_t random;
	struct {
		uint16_t tag;
		uint16_t count;
	} counters[COPIES_COUNTERS];
};

bool copies_init(struct copies *copies, unsigned shard, int node);
void copies_fini(struct copies *copies);

/* Once a tick: forgets the keys that have cooled. */
void copies_tick(struct copies *copies);

/* Returns positions to sample among the next `count` requests, and then one that is past them. */
unsigned copies_next_sample(struct copies *copies, unsigned count);

/* Counts a sampled read. A key that stands out gets an empty copy. */
void copies_count(struct copies *copies, uint64_t digest);

/* Finds each digest's copy, or NULL. It may be empty, or by chance another key's. */
void copies_look_up(const struct copies *copies, const uint64_t digests[], unsigned count,
		    struct copy *found[]);

void copies_outdate_all(struct copies *copies);
