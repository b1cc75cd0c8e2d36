/* Opens the kernel sockets that clients reach: one of each for every shard. */
#pragma once

#include "dataplane/error.h"
#include "dataplane/net/config.h"

enum {
	LISTENER_MAX = NET_MAX_ENDPOINTS + NET_MAX_NIC_ADDRESSES + 1
};

struct listener {
	int fd;
	uint16_t port;
	bool wildcard;
	bool tls;
};

/* One shard's sockets. */
struct listeners {
	struct listener streams[LISTENER_MAX];
	struct listener datagrams[LISTENER_MAX];
	unsigned stream_count;
	unsigned datagram_count;
};

/* These add to each of `shards` sets. What they opened before a failure stays there. */
bool listener_open_endpoint(struct listeners *sets, unsigned shards,
			    const struct endpoint *endpoint, unsigned backlog, struct error *error);
bool listener_open_unix(struct listeners *sets, unsigned shards, const char *path, unsigned mode,
			unsigned backlog, struct error *error);

void listener_close_all(struct listeners *set);

/* Raises the limit on open files to fit `connections` and the daemon's own. */
bool listener_raise_file_limit(unsigned connections, unsigned shards, struct error *error);
