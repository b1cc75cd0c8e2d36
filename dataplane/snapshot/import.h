/* Puts a snapshot's records into the caches of the shards that own their keys. */
#pragma once

#include "dataplane/snapshot/format.h"
#include "dataplane/snapshot/scope.h"

/* What became of a record. */
enum import_outcome {
	IMPORT_LOADED,
	IMPORT_EXPIRED,
	IMPORT_SUPERSEDED, /* the cache has the key, or a client has changed or flushed it */
	IMPORT_OTHER_TENANT,
	IMPORT_TOO_LARGE,
	IMPORT_NO_ROOM,
	IMPORT_OUTCOMES,
};

/* The same for every shard. */
struct import {
	struct snapshot_scope scope;
	struct snapshot_header header;
	uint32_t age; /* seconds since it was taken */
	bool restart; /* it is this cache's own past, so a flush that was pending still is */
};

/* A block's records, in one list for each shard. A list ends at 0, so entries count from 1. */
struct import_routes {
	const char *block;
	struct import_entry {
		uint64_t digest;
		uint16_t offset;
		uint16_t next;
	} entries[SNAPSHOT_BLOCK_RECORDS + 1];
};

/* On any thread, for a sound block. `firsts` gets each shard's first entry. */
void import_route(struct import_routes *routes, const char *block,
		  const struct cache_config *config, uint16_t firsts[]);

/* The rest is for the shard's thread. This comes before its first record. */
void import_begin(const struct import *import, struct cache *cache);

/* Takes one list, and adds to the counts. */
void import_list(const struct import *import, struct cache *cache,
		 const struct import_routes *routes, unsigned first,
		 uint64_t counts[IMPORT_OUTCOMES]);
