/* Turns one shard's items into a snapshot's blocks, a slice at a time, on the shard's thread. */
#pragma once

#include "dataplane/snapshot/format.h"
#include "dataplane/snapshot/scope.h"

/* It starts as zeros, but for the first three. */
struct export
{
	struct snapshot_scope scope;
	size_t budget; /* a slice ends once the writer has this many bytes */
	bool ranked;   /* only for a shard that is paused for good */

	struct snapshot_writer writer; /* its blocks lack their checksums */
	bool done;
	struct ranking *ranking;
	uint64_t cursor;

	/* The value that ends the last block, while it is copied in parts. */
	struct {
		char *rest; /* NULL if there is none */
		uint64_t cas;
		struct value_cursor cursor;
		uint8_t key_len;
		char key[CACHE_MAX_KEY];
	} large;
};

/* A lack of memory shows as a failure of the writer's buffer. */
void export_slice(struct export *export, struct cache *cache, uint64_t secret);

/* Whether the blocks can be taken away. If not, the next slice goes on with them. */
static inline bool export_is_whole(const struct export *export)
{
	return !export->large.rest;
}

/* On any thread. */
void export_free(struct export *export);
