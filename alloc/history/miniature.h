/*
 * A miniature simulation (Waldspurger et al., ATC 2017): the S3-FIFO of items/queue.c, run on the
 * sampled keys of one share. Sampled keys stand for about equal bytes, so sizes are counts of them.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "alloc/exchange.h"

enum {
	MINIATURE_KEY_BITS = 18
};

/* All zeros is a key that the simulation has not seen. */
struct __attribute__((packed)) miniature_node {
	uint64_t newer : MINIATURE_KEY_BITS;
	uint64_t older : MINIATURE_KEY_BITS; /* in a ghost: the clock when it left */
	uint64_t place : 2;
	uint64_t uses : 2;
};

/* Every key has a node in each of its share's simulations. */
struct miniature_key {
	struct miniature_node nodes[ALLOC_MINIATURES];
};

/* All zeros is empty. */
struct miniature {
	struct miniature_list {
		uint32_t head;
		uint32_t tail;
		uint32_t count;
	} lists[2];
	uint32_t peak;
	uint32_t clock;
};

/* One simulation, with its nodes among `keys`. */
struct miniature_run {
	struct miniature *miniature;
	struct miniature_key *keys;
	unsigned number;
};

enum miniature_use {
	MINIATURE_READ, /* a miss is filled at once */
	MINIATURE_FILL,
	MINIATURE_WRITE,
};

/* Returns whether the key was there. */
bool miniature_use(struct miniature_run run, uint32_t key, enum miniature_use use, uint32_t size);
void miniature_remove(struct miniature_run run, uint32_t key);
