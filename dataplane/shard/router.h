/* A shard's way to the others: it sends parcels, serves theirs, and knows which have stalled. */
#pragma once

#include "dataplane/shard/copies.h"
#include "dataplane/shard/dataplane.h"
#include "dataplane/shard/jobs.h"

/* What other threads write of a shard. */
struct inbox {
	struct mailbox mailbox;
	struct mailbox buffers; /* of replies that have been sent on. They wake nobody */
};

void inbox_fini(struct inbox *inbox);

struct router {
	unsigned shard;
	unsigned shards;
	uint64_t secret;
	struct executor *executor;
	struct inbox *inboxes; /* of all shards */

	struct copies copies;
	struct buffer_pool pool; /* for replies */
	struct buffer replies;	 /* of the parcel in hand */
	size_t last_len;	 /* of those of the last one */

	unsigned batches_away;
	unsigned stalled_count;
	unsigned recoveries; /* how often a stalled shard has caught up */
	struct peer {
		uint16_t parcels; /* that it holds */
		bool stalled;	  /* until it has returned them all */
	} peers[DATAPLANE_MAX_SHARDS];
};

void router_fini(struct router *router);

/* Once a tick of the clock. */
void router_tick(struct router *router);

void router_send(struct router *router, struct parcel *parcel);

/* Carries out the shard's own parcel. */
void router_run(struct router *router, struct jobs *jobs, struct parcel *parcel);

/*
 * Takes parcels from the front of a list of messages: others' to carry out and return, and its own,
 * back. Returns the rest of the list.
 */
struct message *router_receive(struct router *router, struct message *first);

/* When a parcel's replies have been read. */
void router_release(struct router *router, struct parcel *parcel);

void router_note_stall(struct router *router, unsigned shard);
