/* The requests of one batch that one shard owns, on their way there, and their replies back. */
#pragma once

#include <stdalign.h>

#include "dataplane/exec/exec.h"

enum {
	PARCEL_REQUESTS = 128,
	PARCEL_KEY_BYTES = 32 * PARCEL_REQUESTS,
	/* A parcel of datagrams refuses reads past this, beyond the budget of one of them. */
	PARCEL_DATAGRAM_BYTES = 32 << 20,
};

enum outcome {
	OUTCOME_DONE,
	OUTCOME_POSTPONED, /* for want of room for replies; in a datagram, only its reply is lost */
	OUTCOME_UNFINISHED, /* a tour has more slices on this shard */
};

/* Reply bytes, for a batch of datagrams or for one of connections. The other field is 0. */
struct reply_budget {
	uint32_t per_datagram;
	uint32_t per_parcel; /* past it, and for a longer value, requests wait for a later batch */
};

/* What goes with a request, by its route. */
union routing {
	uint64_t digest;
	unsigned position;	/* ROUTE_ALL: in the batch, by which each part is found again */
	struct exec_tour *tour; /* the connection's, which the owner advances */
};

/* A plain get crosses as this and its key, in place of two cache lines. */
struct brief {
	uint8_t key_len; /* 0 if the request crosses whole */
	uint8_t options;
};

/* Only the shard that holds a parcel touches it. A mailbox passes it on. */
struct parcel {
	/* Written by the origin. */
	alignas(64) struct batch *batch;
	unsigned origin;
	unsigned count;
	unsigned key_bytes;
	bool any_whole;
	struct reply_budget budget;
	uint8_t flows[PARCEL_REQUESTS];
	struct brief briefs[PARCEL_REQUESTS];
	union routing routings[PARCEL_REQUESTS];
	char keys[PARCEL_KEY_BYTES];
	alignas(64) struct request requests[PARCEL_REQUESTS];

	/* Written by the owner. */
	struct buffer replies;
	uint8_t outcomes[PARCEL_REQUESTS];
	size_t ends[PARCEL_REQUESTS]; /* of each reply */
};

/*
 * A datagram whose reply is too large still makes all its changes, whichever shards they fall on.
 * This strips a request of the value that it would read, and returns whether anything is left.
 */
bool parcel_drop_reply(struct request *request);

/* Carries the requests out in order. Once one of a flow is postponed, so are its later ones. */
void parcel_execute(struct parcel *parcel, const struct request requests[],
		    struct executor *executor);

static inline struct exec_part parcel_reply(const struct parcel *parcel, unsigned index)
{
	size_t start = index ? parcel->ends[index - 1] : 0;

	return (struct exec_part){buffer_at(&parcel->replies, start), parcel->ends[index] - start};
}
