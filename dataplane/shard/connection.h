/*
 * One client's byte stream. It has one round of requests in flight at a time, and starts the next
 * only when the client has read most of the replies so far: that bounds what it can cost.
 */
#pragma once

#include <sys/queue.h>

#include "dataplane/shard/batch.h"

struct connection {
	int fd;
	bool readable; /* the last poll or read left it so */
	bool writable;
	bool hung_up;  /* the peer has finished sending, so read on to the end */
	bool parsable; /* the input may hold another request */
	bool ending;   /* no further requests: close once the replies have gone */
	bool broken;   /* close now */
	bool moved;    /* bytes came or went since the table last looked */

	struct parser parser;
	struct buffer in; /* requests point into it, so it stays put while any is unanswered */
	size_t parsed;
	struct buffer out;
	size_t sent;

	/* From the first postponed request of a round on: requests to retry, and later replies. */
	struct buffer backlog;
	struct buffer held_replies;
	size_t backlog_done; /* bytes of `backlog` that are dealt with */

	/* A request for all shards or a tour of them, which must open a round. */
	struct request opener;
	bool has_opener;
	unsigned tour_shard;
	struct exec_tour tour;

	/* The table's. */
	enum {
		CONNECTION_FREE,
		CONNECTION_IDLE,
		CONNECTION_READY,
		CONNECTION_IN_FLIGHT
	} state;
	size_t charged;
	uint64_t moved_ns;
	TAILQ_ENTRY(connection) queue;
	TAILQ_ENTRY(connection) heavy;
};

/* Keeps the small buffers of the slot's last connection. */
void connection_open(struct connection *connection, int fd, const struct parser_limits *limits);
void connection_close(struct connection *connection);
void connection_free(struct connection *connection);

/* Adds a span to the batch if there are requests, reading at most once. Returns whether it did. */
bool connection_start_round(struct connection *connection, struct batch *batch);

/* Takes the span's replies. Returns false if every request was postponed. */
bool connection_end_round(struct connection *connection, const struct batch *batch,
			  const struct span *span);

void connection_send(struct connection *connection, struct net_counters *counters);

/* Whether it could send now, whether it could do that or start a round, and whether it is over. */
bool connection_can_send(const struct connection *connection);
bool connection_has_work(const struct connection *connection);
bool connection_is_over(const struct connection *connection);

/* Bytes of buffer beyond the small ones that every connection has. Trimming frees the unused. */
size_t connection_weight(const struct connection *connection);
void connection_trim(struct connection *connection);
