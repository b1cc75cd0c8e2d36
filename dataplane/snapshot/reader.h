/* Takes a snapshot from a descriptor, a checked piece at a time. The descriptor may be nonblocking.
 */
#pragma once

#include "dataplane/snapshot/format.h"

/* All zeros, and a descriptor, is the start. */
struct snapshot_reader {
	int fd;
	size_t longest_value; /* a block with a longer one is skipped, not kept; 0 for any */
	bool has_header;
	struct snapshot_header header;
	uint64_t bytes; /* read so far */
	size_t skipping;
	struct error error; /* of SNAPSHOT_FAILED: a clause about "it" */
};

enum snapshot_event {
	SNAPSHOT_AGAIN, /* it has read some, and stops so that the caller may do other work */
	SNAPSHOT_WAIT,	/* for the descriptor */
	SNAPSHOT_TOO_LARGE,
	SNAPSHOT_FAILED,

	/* After these, `piece` holds the bytes. */
	SNAPSHOT_HEADER,
	SNAPSHOT_BLOCK,
	SNAPSHOT_END,
};

/* `piece` starts empty, and comes back untouched by the caller until it has been filled. */
enum snapshot_event snapshot_read(struct snapshot_reader *reader, struct buffer *piece);
