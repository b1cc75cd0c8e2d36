/* Writes a snapshot. All shards fill blocks at once, and the control core sends them on in turn. */
#pragma once

#include "control/snapshot/stream.h"
#include "dataplane/snapshot/format.h"

struct dump {
	struct snapshot_stream stream;
	struct snapshot_scope scope;
	struct snapshot_header header;
	struct dump_lane *lanes; /* one for each shard */
	enum dump_step {
		DUMP_UNSTARTED,
		DUMP_SURVEY,
		DUMP_BLOCKS,
		DUMP_LAST_BLOCK
	} step;
	unsigned next; /* the lane whose turn it is */
	unsigned lanes_done;
	struct buffer out;
	size_t sent;
};

/* For an idle dump. It is ranked if the shards are paused. Returns false for lack of memory. */
bool dump_begin(struct dump *dump, struct control *control, struct snapshot_scope scope);

/* After the shards have ended. */
void dump_close(struct dump *dump);
