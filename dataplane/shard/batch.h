/*
 * Requests that arrived together: split by owner into parcels, and read back in their order once
 * those are home. All of it belongs to the shard that received them.
 */
#pragma once

#include <sys/queue.h>

#include "dataplane/shard/router.h"

enum {
	BATCH_REQUESTS = PARCEL_REQUESTS,
	BATCH_SPANS = 128,
	BATCH_NO_OWNER = DATAPLANE_MAX_SHARDS, /* has the requests that are not sent */
	/* The last request may be for all shards. */
	BATCH_ENTRIES = BATCH_REQUESTS + DATAPLANE_MAX_SHARDS,
	PIPELINE_BATCHES = 4, /* in flight from one source */
};

/* Consecutive requests of one datagram or connection. */
struct span {
	void *flow;
	uint8_t first;
	uint8_t count;
	bool last;  /* the flow has no more to come for now */
	bool ended; /* its replies have been taken */
};

struct batch {
	struct router *router;
	TAILQ_ENTRY(batch) link;
	void *input; /* the source's */
	uint64_t began_ns;
	unsigned count;
	unsigned entries;    /* as `count`, but a request for all shards counts once for each */
	unsigned away;	     /* parcels that other shards hold */
	unsigned looks;	     /* that have found it still away */
	unsigned recoveries; /* the router's, at its launch */
	unsigned span_count;
	unsigned spans_ended;
	unsigned timed; /* requests that are in the histogram of latencies */
	unsigned owner_count;
	unsigned asked_count;
	bool scatters; /* a request goes to all shards */
	struct span spans[BATCH_SPANS];
	struct exec_tour *tours[BATCH_SPANS]; /* of spans that are connections' */

	/* By the position of a request. */
	uint8_t owners[BATCH_REQUESTS];
	uint8_t indexes[BATCH_REQUESTS]; /* in its parcel */
	uint8_t flows[BATCH_REQUESTS];
	union routing routings[BATCH_REQUESTS];
	alignas(CACHE_LINE) struct request requests[BATCH_REQUESTS];

	/* By owner, for those that are listed. */
	uint8_t listed[DATAPLANE_MAX_SHARDS + 1];
	bool is_away[DATAPLANE_MAX_SHARDS + 1];
	struct parcel *parcels[DATAPLANE_MAX_SHARDS + 1];

	struct copy *asked[BATCH_REQUESTS]; /* copies that the owners are to fill */
	alignas(CACHE_APART) char space[BATCH_ENTRIES * PARCEL_BYTES_EACH +
					(DATAPLANE_MAX_SHARDS + 1) * PARCEL_MOST_OVERHEAD];
};

static inline bool batch_takes_span(const struct batch *batch)
{
	return batch->span_count < BATCH_SPANS && batch->entries < BATCH_REQUESTS;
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
	return batch->entries < BATCH_REQUESTS ? &batch->requests[batch->count] : NULL;
}

void batch_add(struct batch *batch);

/* Needs room, but not batch_next. */
void batch_add_tour(struct batch *batch, const struct request *request, unsigned shard,
		    struct exec_tour *tour);

/*
 * Sends the parcels off and carries out its own. A connection's requests for a stalled shard are
 * not sent. A datagram's are, so its source must hold it back.
 */
void batch_launch(struct batch *batch, struct reply_budget budget);

static inline void batch_come_home(struct batch *batch, unsigned owner)
{
	batch->is_away[owner] = false;
	batch->router->batches_away -= !--batch->away;
}

bool batch_awaits_span(const struct batch *batch, const struct span *span);

/* Whether the span's replies can be read, and have not been. */
static inline bool batch_span_is_due(const struct batch *batch, const struct span *span)
{
	return !span->ended && (!batch->away || !batch_awaits_span(batch, span));
}

/* Empties a batch whose parcels are all home. */
void batch_clear(struct batch *batch);

/* When the shards have ended, wherever its parcels are. */
void batch_fini(struct batch *batch);

/* The rest reads a span that is due, by the position of a request in the batch. */
static inline const struct parcel *batch_parcel(const struct batch *batch, unsigned position)
{
	return batch->parcels[batch->owners[position]];
}

static inline const struct request *batch_request(const struct batch *batch, unsigned position)
{
	return &batch->requests[position];
}

static inline enum outcome batch_outcome(const struct batch *batch, unsigned position)
{
	return batch_parcel(batch, position)->results[batch->indexes[position]].outcome;
}

/* The shard that owns a request's key. */
unsigned batch_owner_of(const struct batch *batch, const struct request *request);

/* Appends a request's reply. Sets out->failed if memory ran out on the way. */
void batch_append_reply(const struct batch *batch, unsigned position, struct buffer *out);
