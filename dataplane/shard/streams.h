/* A shard's table of connections: who is let in, whose turn it is, and who holds too much. */
#pragma once

#include "dataplane/shard/connection.h"

TAILQ_HEAD(connection_list, connection);

struct streams_config {
	int poller;		/* an epoll; a connection's events carry its index in the table */
	atomic_uint *open;	/* connections of all shards, which each counts in and out */
	size_t max_pending;	/* bytes */
	unsigned turns_at_once; /* how many connections one batch serves */
};

struct streams {
	struct streams_config config;
	struct executor *executor;
	struct connection *table;
	unsigned capacity;
	unsigned used; /* the slots above have never been touched */
	int spare_fd;  /* given up to refuse a client when no file can be opened */
	size_t pending;
	struct connection_list free;
	struct connection_list ready;
	struct connection_list heavy; /* those with large buffers, longest stalled first */
	struct pipeline pipeline;
};

bool streams_init(struct streams *streams, const struct streams_config *config,
		  const struct router *router);
void streams_fini(struct streams *streams);

void streams_accept(struct streams *streams, int listener);
void streams_notice(struct streams *streams, unsigned index, uint32_t events);

/* Starts at most one batch and ends those that are ripe. Returns whether there was work. */
bool streams_serve(struct streams *streams, uint64_t now_ns);

/*
 * Frees the large buffers of idle connections, and enforces the limit on pending bytes. A stall
 * counts up to the last poll, so that a pause of the shard is not held against its clients.
 */
void streams_trim(struct streams *streams, uint64_t polled_ns);
