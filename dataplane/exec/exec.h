/* Carries requests out on one shard's cache and writes their replies, for every protocol. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/buffer.h"
#include "dataplane/cache/cache.h"
#include "dataplane/exec/hotkeys.h"
#include "dataplane/exec/order.h"
#include "dataplane/exec/service.h"
#include "dataplane/exec/stats.h"
#include "dataplane/net/counters.h"
#include "dataplane/proto/request.h"

/* Belongs to one shard. */
struct executor {
	struct cache *cache;
	struct service service; /* the shard's own copy */
	struct net_counters *net;
	unsigned shard;
	uint32_t now; /* the cache's tick */

	/* Passes an order to the control core. Returns false when too many are waiting. */
	bool (*post)(void *context, const struct order *order);
	void *post_context;

	struct command_counters counters;
	struct hotkeys hotkeys;
	struct class_counters classes[ALLOC_MAX_CLASSES + 1]; /* by class number */
};

/* The caller zeroes the executor and fills the fields up to post_context, and then calls exec_init.
 */
bool exec_init(struct executor *executor, struct error *error);
void exec_fini(struct executor *executor);

/* Takes the shard's statistics. On its own thread, as every call here. */
void exec_snapshot(const struct executor *executor, struct stats_snapshot *snapshot);

/* ROUTE_KEY and ROUTE_HERE: appends the reply, if there is one. `key` is for ROUTE_KEY alone. */
void exec_run(struct executor *executor, const struct request *request, const struct cache_key *key,
	      struct buffer *out);

/* ROUTE_ALL, on every shard: appends whatever exec_gather needs from this one. */
void exec_scatter(struct executor *executor, const struct request *request, struct buffer *part);

/* How far a ROUTE_TOUR has come. It starts as zeros, and goes from shard to shard unchanged. */
struct exec_tour {
	uint64_t cursor;
	uint64_t items;
};

/* ROUTE_TOUR: appends one bounded slice of the reply. Returns true after this shard's last. */
bool exec_slice(struct executor *executor, const struct request *request, struct exec_tour *tour,
		struct buffer *out);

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
