/*
 * One client's byte stream. It has one round of requests in flight at a time, and starts the next
 * only when the client has read most of the replies so far: that bounds what it can cost. Its
 * buffers come from the shard's pools, and an idle connection has none.
 */
#pragma once

#include <sys/queue.h>

#include "dataplane/shard/admission.h"
#include "dataplane/shard/backlog.h"
#include "dataplane/shard/helpers.h"

enum connection_state {
	CONNECTION_FREE,
	CONNECTION_IDLE, /* waits for its client */
	CONNECTION_READY,
	CONNECTION_IN_FLIGHT,
	CONNECTION_NEEDS_MEMORY,
	CONNECTION_AWAITS_CONTROL,
	CONNECTION_AWAITS_SHARD,
	CONNECTION_AWAITS_HELPER,
};

struct connection {
	int fd;
	bool readable; /* the last poll or read left it so */
	bool writable;
	bool hung_up;  /* the peer has finished sending, so read on to the end */
	bool parsable; /* the input may hold another request */
	bool ending;   /* no further requests: close once the replies have gone */
	bool broken;   /* close now */
	bool moved;    /* bytes came or went since the table last looked */
	bool handshaking;

	const struct access_user *user; /* NULL where nobody logs in */
	struct tls tls;			/* in use if it has an SSL */
	struct helper_job job;

	struct parser parser;
	struct buffer in; /* requests point into it, so it stays put while any is unanswered */
	size_t parsed;
	struct buffer out;
	size_t sent;
	struct backlog backlog;

	/* A request for all shards, a tour of them, the control core or a helper, which must open a
	 * round. */
	struct request opener;
	bool has_opener;
	unsigned tour_shard;
	struct exec_tour tour;
	struct control_wait wait;

	/* The table's. */
	enum connection_state state;
	unsigned slot;
	struct admission_ticket ticket;
	size_t granted; /* as counted in the shard's grants */
	uint64_t moved_ns;
	uint64_t listed_ns; /* when it went to the end of by_activity */
	TAILQ_ENTRY(connection) queue;
	TAILQ_ENTRY(connection) by_activity;
	uint64_t deadline_ns; /* while it is among the strangers, and else 0 */
	TAILQ_ENTRY(connection) stranger;
	TAILQ_ENTRY(connection) holder;
};

TAILQ_HEAD(connection_list, connection);

void connection_open(struct connection *connection, int fd, struct executor *executor,
		     struct buffer_pool *replies);
void connection_close(struct connection *connection);

/* Adds a span to the batch if there are requests, reading at most once. Returns whether it did. */
bool connection_start_round(struct connection *connection, struct batch *batch);

/* Takes the span's replies. */
void connection_end_round(struct connection *connection, const struct batch *batch,
			  const struct span *span);

void connection_send(struct connection *connection, struct net_counters *counters);

/* Between rounds: gives back the buffers that it can do without. */
void connection_trim(struct connection *connection);

/* Whether it could send or start a round now, and whether it can be closed. */
bool connection_has_work(const struct connection *connection);
bool connection_is_over(const struct connection *connection);

/* Whether its client has hung up, and all that it left behind is reads. */
bool connection_is_abandoned(const struct connection *connection);

/* Whether part of a reply has yet to reach the kernel. */
bool connection_is_replying(const struct connection *connection);

/* Whether its next request has that route: ROUTE_CONTROL or ROUTE_LOGIN. */
static inline bool connection_awaits(const struct connection *connection, enum route route)
{
	return connection->has_opener && connection->opener.route == route &&
	       backlog_is_empty(&connection->backlog);
}

/*
 * A connection reads into the smallest buffer unless it is granted more. These give the size of the
 * mapping that it needs to go on, or 0; grant that; and give the size of its grant, or 0.
 */
size_t connection_needs_memory(const struct connection *connection);
void connection_grant(struct connection *connection);
size_t connection_grant_size(const struct connection *connection);
