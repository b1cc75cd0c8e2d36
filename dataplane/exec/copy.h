/*
 * One shard's read-only copy of a small item that another shard owns. It answers a read only while
 * the owner's version of the key is the one that it was filled at (see cache/versions.h).
 */
#pragma once

#include <stdatomic.h>

#include "dataplane/cache/cache.h"
#include "dataplane/proto/request.h"

struct executor;

enum {
	/* Above this the link is the limit before the owner is: 1M of them a second fill 30 Gbit/s.
	 */
	COPY_MAX_VALUE = 4096
};

enum copy_state {
	COPY_EMPTY,
	COPY_ASKED, /* a parcel has taken it to the owner */
	COPY_FILLED,
};

struct copy {
	/* Always the reader's. */
	uint64_t digest;
	uint64_t read_in;    /* the last batch, which must not see the owner refill it */
	uint32_t reads;	     /* of its key lately, whoever answered them */
	uint32_t not_before; /* the tick from which the owner may be asked again */
	uint8_t state;
	bool overtaken; /* a write has left for the owner since it was asked */

	/* The owner's while it is asked. */
	uint8_t key_len; /* 0 if the owner declined */
	uint8_t class;
	bool binary_key;
	uint32_t version;
	const _Atomic uint32_t *owners_version;
	uint64_t cas;
	uint32_t good_until; /* a tick */
	uint32_t expires;
	uint32_t flags;
	uint32_t value_len;
	char bytes[CACHE_MAX_KEY + COPY_MAX_VALUE]; /* the key, and right behind it the value */
};

void copy_init(struct copy *copy, uint64_t digest, uint32_t reads);

enum copy_use {
	COPY_PASS, /* the request goes to the owner */
	COPY_ASK,  /* and takes the copy along. copy_come_home must follow */
	COPY_READ,
};

/* On the reader, for each request with the copy's digest, in their order. */
enum copy_use copy_choose(struct copy *copy, const struct executor *executor,
			  const struct request *request, uint64_t batch);
void copy_come_home(struct copy *copy);

/* For a write that this shard has passed on: later reads of its flow must see it. */
void copy_outdate(struct copy *copy);

/* After COPY_READ: answers and counts the request as the owner would. */
void copy_read(const struct copy *copy, struct executor *executor, const struct request *request,
	       const struct cache_key *key, struct buffer *out);

/* On the owner, right after the read that brought the copy. */
void copy_fill(struct copy *copy, struct executor *executor, const struct cache_key *key);
