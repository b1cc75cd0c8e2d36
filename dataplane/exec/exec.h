/* Carries requests out on one shard's cache and writes their replies, for every protocol. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/access/access.h"
#include "dataplane/buffer.h"
#include "dataplane/cache/cache.h"
#include "dataplane/exec/control_message.h"
#include "dataplane/exec/copy.h"
#include "dataplane/exec/hotkeys.h"
#include "dataplane/exec/latency.h"
#include "dataplane/exec/service.h"
#include "dataplane/exec/stats.h"
#include "dataplane/exec/transfer.h"
#include "dataplane/exec/transit.h"
#include "dataplane/net/counters.h"
#include "dataplane/proto/request.h"

/* Belongs to one shard. */
struct executor {
	struct cache *cache;
	struct service service; /* the shard's own copy */
	struct net_counters *net;
	unsigned shard;
	uint32_t now; /* the cache's tick */

	/* Sends a message to the control core. Returns false when too many are waiting. */
	bool (*post)(void *context, const struct control_message *message);

	/* exec_slice for `stats conns`, which needs the transports. */
	bool (*list_connections)(void *context, const struct request *request,
				 struct exec_tour *tour, struct buffer *out);
	void *context;

	struct access *access;	   /* NULL with no logins, users or TLS */
	struct recorder *recorder; /* while `belayctl record` runs */
	enum control_reply control_reply;
	uint32_t failure_reported; /* the tick of the last failed login that the control core heard
				      of */
	unsigned next_shard;	   /* for ROUTE_ANY */
	struct transfers transfers;
	struct transit transit;
	struct latency_histogram latency;
	struct command_counters counters;
	struct hotkeys hotkeys;
	struct class_counters classes[ALLOC_MAX_CLASSES + 1]; /* by class number */
};

/* The caller zeroes the executor and fills the fields up to `context`, and then calls exec_init. */
bool exec_init(struct executor *executor, struct error *error);
void exec_fini(struct executor *executor);

/* Takes the shard's statistics. On its own thread, as every call here. */
void exec_snapshot(const struct executor *executor, struct stats_snapshot *snapshot);
void exec_reset_stats(struct executor *executor);

/*
 * ROUTE_KEY, ROUTE_HERE and ROUTE_ANY: appends the reply, if there is one. `key` is for ROUTE_KEY
 * alone. Returns false, having done nothing, if the reply would hold a value longer than `room`.
 */
bool exec_run(struct executor *executor, const struct request *request, const struct cache_key *key,
	      size_t room, struct buffer *out);

/*
 * ROUTE_CONTROL: call until it returns true. The request has then become its answer, for
 * ROUTE_HERE. The control core calls exec_control_replied on the shard when it has accepted or
 * refused it.
 */
bool exec_ask_control(struct executor *executor, struct request *request,
		      struct control_wait *wait);
void exec_control_replied(struct executor *executor, bool accepted);

/* ROUTE_ALL, on every shard: appends whatever exec_gather needs from this one. */
void exec_scatter(struct executor *executor, const struct request *request, struct buffer *part);

/* How far a ROUTE_TOUR has come. It starts as zeros, and goes from shard to shard unchanged. */
struct exec_tour {
	uint64_t cursor;
	uint64_t items;

	/* A read whose value may need slices is a tour of its key's owner alone. */
	struct transfer *transfer; /* the owner's, until the last slice */
	bool broken; /* either side may set it: the slice is the last, and the reply is cut short */
	int socket;  /* above 0 if nothing waits to be sent before the slice, so the owner may send
			it */
	bool sent;   /* some of it that way */
};

/*
 * ROUTE_TOUR: appends one bounded slice of the reply; of a value, about `room` bytes. Returns true
 * after this shard's last.
 */
bool exec_slice(struct executor *executor, const struct request *request, struct exec_tour *tour,
		size_t room, struct buffer *out);

struct exec_part {
	const char *data; /* not aligned */
	size_t len;
};

/*
 * On the receiving shard: appends the reply to ROUTE_ALL, given each shard's part, or the closing
 * line of a ROUTE_TOUR, given none.
 */
void exec_gather(struct executor *executor, const struct request *request,
		 const struct exec_part *parts, unsigned count, struct buffer *out);
