/* A shard's table of connections: whose turn it is, who waits for what, and who is closed. */
#pragma once

#include "dataplane/net/listener.h"
#include "dataplane/shard/grants.h"
#include "dataplane/shard/pipeline.h"

struct streams_config {
	int poller; /* an epoll; a connection's events carry its slot */
	struct admission *admission;
	struct helpers *helpers;
	struct mailbox *mailbox; /* the shard's, for their replies */
};

struct streams {
	struct streams_config config;
	struct executor *executor;
	struct buffer slots; /* pointers to connections, which are kept for reuse */
	int spare_fd;	     /* given up to refuse a client when no file can be opened */
	struct buffer_pool replies;
	uint64_t now_ns;

	/* A connection that is neither idle nor in flight is in one of these. */
	struct connection_list free;
	struct connection_list ready;
	struct connection_list await_control;
	struct connection_list await_shard; /* one that has stalled */
	struct grants grants;

	struct connection_list by_activity; /* all that are open, longest silent first */
	struct connection_list strangers;   /* those that have yet to log in, oldest first */
	struct pipeline pipeline;
};

bool streams_init(struct streams *streams, const struct streams_config *config,
		  struct router *router);
void streams_fini(struct streams *streams);

/* Returns NULL past the last slot. */
struct connection *streams_slot(const struct streams *streams, size_t slot);

void streams_accept(struct streams *streams, const struct listener *listener);
void streams_notice(struct streams *streams, unsigned slot, uint32_t events);

/*
 * Starts at most one batch and ends those that are ripe. Returns whether there was work. A client's
 * silence counts up to the last poll, so that a pause of the shard is not held against it.
 */
bool streams_serve(struct streams *streams, unsigned most_connections, uint64_t now_ns,
		   uint64_t polled_ns);

void streams_hear_helper(struct streams *streams, struct helper_job *job);

/* Takes over a reference to a new table, and closes the connections of the users that it lacks. */
void streams_set_access(struct streams *streams, struct access *access);

/* Once a tick: fits the budgets to the demand, and gives unused buffers back. */
void streams_tick(struct streams *streams, uint64_t polled_ns);
