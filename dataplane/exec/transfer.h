/*
 * Values that go to a client in slices, straight from the item, so that a slow reader holds no
 * buffer. If the item is replaced or removed meanwhile, its readers go on from one copy of it.
 */
#pragma once

#include <sys/queue.h>

#include "dataplane/cache/cache.h"
#include "dataplane/proto/request.h"

enum {
	/* A slice may always be this long, and it fits the smallest buffer with its first line. */
	TRANSFER_LEAST_SLICE = 12 << 10,
	/* From here on, a copy costs more than the kernel's work on each of the item's chunks. */
	TRANSFER_LEAST_DIRECT = 32 << 10,
};

_Static_assert((int)TRANSFER_LEAST_SLICE >= CACHE_LARGE_VALUE, "only chains are read in parts");

struct executor;
struct exec_tour;

/* Those of one shard's items. */
struct transfers {
	LIST_HEAD(, transfer) all;
	uint64_t slices; /* sent so far, which orders the readers by their last */
	size_t copied;	 /* bytes of values in copies */
};

/*
 * Sends the next slice of the value that the request reads to the tour's socket, or else appends up
 * to `room` bytes of it. Returns true after the last.
 */
bool transfer_slice(struct executor *executor, const struct request *request,
		    struct exec_tour *tour, size_t room, struct buffer *out);

void transfers_fini(struct executor *executor);
