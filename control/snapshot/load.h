/* Reads a snapshot. The control core checks each block, and all shards take their records from it.
 */
#pragma once

#include "control/snapshot/stream.h"
#include "dataplane/snapshot/import.h"
#include "dataplane/snapshot/reader.h"

enum {
	LOAD_BLOCKS = 32 /* enough that paused shards never wait for the reader */
};

struct load {
	struct snapshot_stream stream;
	uint64_t max_age_ms;
	struct snapshot_reader reader;
	struct import import;
	struct load_lane *lanes; /* one for each shard */
	bool importing;
	bool detached; /* the shards have been told to stop noting changes */
	struct load_block *blocks[LOAD_BLOCKS];
	SLIST_HEAD(, load_block) free;
	struct load_block *filling;
	size_t bytes_away;
	struct buffer_pool pool;
	uint64_t counts[IMPORT_OUTCOMES];
};

/*
 * For an idle load. Once the shards have had a later message, no key that clients change is loaded.
 * It is a restart if the shards are paused. Returns false for lack of memory.
 */
bool load_begin(struct load *load, struct control *control, struct snapshot_scope scope,
		uint64_t max_age_ms);

/* Before its start: goes on from a reader that has taken the header. */
void load_resume(struct load *load, const struct snapshot_reader *reader);

/* After the shards have ended. */
void load_close(struct load *load);
