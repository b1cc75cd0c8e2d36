/*
 * Requests that arrived together: split by owner into parcels, and read back in their order once
 * every parcel is home. All of it belongs to the shard that received them.
 */
#pragma once

#include "dataplane/shard/dataplane.h"
#include "dataplane/shard/mailbox.h"
#include "dataplane/shard/parcel.h"

enum {
	BATCH_REQUESTS = PARCEL_REQUESTS,
	BATCH_SPANS = 128,
	PIPELINE_BATCHES = 4,
};

/* A shard's way to the others. */
struct router {
	unsigned shard;
	unsigned shards;
	uint64_t secret;
	struct executor *executor;
	struct mailbox *mailboxes; /* of all shards; a message is a pointer */
};

/* Consecutive requests of one datagram or connection. */
struct span {
	void *flow;
	uint8_t first;
	uint8_t count;
	bool last; /* the flow has no more to come for now */
};

struct batch {
	const struct router *router;
	struct parcel *parcels; /* by owner */
	struct parcel *local;
	uint64_t began_ns;
	unsigned count;
	unsigned away; /* parcels that other shards hold */
	unsigned span_count;
	unsigned owner_count;
	struct span spans[BATCH_SPANS];
	uint8_t owners[DATAPLANE_MAX_SHARDS]; /* the other shards that have requests here */
	struct {
		uint8_t owner;
		uint8_t index;
	} places[BATCH_REQUESTS];
};

/* The batches of one source of requests. They end in the order in which they began. */
struct pipeline {
	struct batch batches[PIPELINE_BATCHES];
	unsigned head; /* these two only count up, until the pipeline is empty */
	unsigned tail;
};

bool pipeline_init(struct pipeline *pipeline, const struct router *router);
void pipeline_fini(struct pipeline *pipeline);

/* Returns an empty batch, or NULL while all are in flight: the source must then wait. */
static inline struct batch *pipeline_begin(struct pipeline *pipeline)
{
	if (pipeline->head - pipeline->tail == PIPELINE_BATCHES)
		return NULL;
	return &pipeline->batches[pipeline->head % PIPELINE_BATCHES];
}

/* Sends the batch's parcels off and carries out its own. The batch was begun at `began_ns`. */
void pipeline_launch(struct pipeline *pipeline, struct reply_budget budget, uint64_t began_ns);

/* The oldest batch, if all its replies are home. pipeline_end gives it back. */
static inline struct batch *pipeline_ripe(struct pipeline *pipeline)
{
	struct batch *batch = &pipeline->batches[pipeline->tail % PIPELINE_BATCHES];

	return pipeline->tail != pipeline->head && !batch->away ? batch : NULL;
}

void pipeline_end(struct pipeline *pipeline);

/* Gives back the memory that large replies took in batches that are not in flight. */
void pipeline_trim(struct pipeline *pipeline);

/* Takes a parcel from the mailbox: another shard's to carry out and return, or one's own, back. */
void router_receive(const struct router *router, struct parcel *parcel);

static inline bool batch_takes_span(const struct batch *batch)
{
	return batch->span_count < BATCH_SPANS && batch->count < BATCH_REQUESTS;
}

static inline struct span *batch_open_span(struct batch *batch, void *flow)
{
	struct span *span = &batch->spans[batch->span_count++];

	*span = (struct span){.flow = flow, .first = batch->count};
	return span;
}

/* Where to write the next request, or NULL when the batch is full. An add then makes it count. */
static inline struct request *batch_next(struct batch *batch)
{
	return batch->count < BATCH_REQUESTS ? &batch->local->requests[batch->local->count] : NULL;
}

void batch_add(struct batch *batch);

/* These need room, but not batch_next. The first is a text get of one key, written only once. */
void batch_add_get(struct batch *batch, const char *key, size_t len);
void batch_add_tour(struct batch *batch, const struct request *request, unsigned shard,
		    struct exec_tour *tour);

/* The rest reads a ripe batch, by the position of a request in it. */
static inline const struct parcel *batch_parcel(const struct batch *batch, unsigned position)
{
	return &batch->parcels[batch->places[position].owner];
}

static inline const struct request *batch_request(const struct batch *batch, unsigned position)
{
	return &batch_parcel(batch, position)->requests[batch->places[position].index];
}

static inline enum outcome batch_outcome(const struct batch *batch, unsigned position)
{
	return batch_parcel(batch, position)->outcomes[batch->places[position].index];
}

/* The shard that owns a request's key. */
unsigned batch_owner_of(const struct batch *batch, const struct request *request);

/* Appends a request's reply. Sets out->failed if memory ran out on the way. */
void batch_append_reply(const struct batch *batch, unsigned position, struct buffer *out);
