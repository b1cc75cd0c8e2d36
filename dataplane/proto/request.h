/* A parsed command, whatever protocol it came in. A multiget is one request for each key. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Which shards carry a request out. */
enum route {
	ROUTE_KEY,  /* the key's owner */
	ROUTE_HERE, /* the shard that received it: errors, version, no-ops */
	ROUTE_ALL,  /* every shard, and then the receiving one writes the reply: flush_all, stats */
	ROUTE_TOUR, /* each shard in turn, in slices: dumps. Streams only */
};

/* Plain data, copied freely. Its pointers are into the input, which outlives it. */
struct request {
	const char *key;
	uint8_t key_len;
	uint8_t route;
	bool closes; /* the connection ends after the reply */
};
