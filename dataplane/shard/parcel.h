/*
 * The requests of one batch that one shard owns, on their way there, and their replies back. A
 * parcel lies in its batch and takes room by its requests, so a batch has one size for any number
 * of shards. Only the shard that holds a parcel touches it.
 */
#pragma once

#include "dataplane/exec/exec.h"
#include "dataplane/shard/mailbox.h"

enum {
	PARCEL_REQUESTS = 128,
	/* Replies that average this or less come back within the parcel. */
	PARCEL_INLINE_REPLY = 120,
	/* A parcel of datagrams refuses reads past this, beyond the budget of one of them. */
	PARCEL_DATAGRAM_BYTES = 32 << 20,
};

enum outcome {
	OUTCOME_DONE,
	OUTCOME_POSTPONED, /* for want of room for replies; in a datagram, only its reply is lost */
	OUTCOME_UNFINISHED, /* a tour has more slices on this shard */
	OUTCOME_STALLED,    /* not sent, since its shard has stalled */
};

/* Reply bytes, for a batch of datagrams or for one of connections. The other field is 0. */
struct reply_budget {
	uint32_t per_datagram;
	uint32_t per_parcel; /* past it, and for a longer value, requests wait for a later batch */
};

/* What goes with a request, by its route. */
union routing {
	uint64_t digest;
	struct exec_tour *tour; /* the connection's, which the owner advances */
};

/* A request as it crosses. The key of a plain text get follows it, or else the whole request. */
struct parcel_entry {
	union routing routing;
	uint16_t copy; /* of the origin's copies, counted from 1: the owner is to fill it */
	uint16_t options;
	uint8_t flow;	 /* its span's number, counted from 1 */
	bool leads;	 /* it is the first of a connection's span */
	uint8_t key_len; /* 0 before a whole request */
};

struct result {
	uint64_t end : 56; /* of its reply */
	uint64_t outcome : 8;
};

struct parcel {
	/* Written by the origin. */
	struct message message;
	struct batch *batch;
	struct copy *copies;
	struct exec_tour *const *tours; /* by span, for a large value that a leading read finds */
	struct result *results;		/* and behind them, the room for replies */
	struct reply_budget budget;
	uint16_t entry_bytes;
	uint8_t origin;
	uint8_t owner;
	uint8_t count;

	/* Written by the owner. If it has a capacity, it is from the owner's pool and goes back
	 * there. */
	struct buffer replies;

	alignas(struct parcel_entry) char entries[];
};

enum {
	PARCEL_ENTRY_BYTES = sizeof(struct parcel_entry) + sizeof(struct request), /* at most */
	PARCEL_BYTES_EACH = PARCEL_ENTRY_BYTES + sizeof(struct result) + PARCEL_INLINE_REPLY,
	PARCEL_MOST_OVERHEAD = sizeof(struct parcel) + CACHE_LINE + CACHE_APART,
};

/* Lays out an empty parcel for `count` requests at its address, and returns where the next goes. */
char *parcel_open(struct parcel *parcel, unsigned count);

/* The owner then leaves alone both the request and the frame, which the reply reuses. */
void parcel_pack(struct parcel *parcel, const struct request *request, struct parcel_entry entry);

/* Returns the next entry's place. The request is in the parcel, or else written to `spare`. */
const char *parcel_unpack(const char *at, struct parcel_entry *entry,
			  const struct request **request, struct request *spare);

/* These pull over together the lines that the other core has, to spare a wait for each. */
void parcel_prefetch_requests(const struct parcel *parcel);
void parcel_prefetch_replies(const struct parcel *parcel);

static inline char *parcel_inline_replies(const struct parcel *parcel)
{
	return (char *)(parcel->results + parcel->count);
}

static inline struct exec_part parcel_reply(const struct parcel *parcel, unsigned index)
{
	size_t start = index ? parcel->results[index - 1].end : 0;

	return (struct exec_part){buffer_at(&parcel->replies, start),
				  parcel->results[index].end - start};
}
