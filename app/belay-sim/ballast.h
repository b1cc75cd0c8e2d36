/*
 * Items that nobody reads, which stand for what a tenant held in its reserve when a recording
 * began. No other tenant can evict those, so no warm-up would make up for leaving them out.
 */
#pragma once

#include "app/belay-sim/node.h"
#include "app/workload/workload.h"

struct ballast {
	const char *prefix;
	uint32_t value_size;
	uint32_t stored, removed; /* items, which are numbered from 0 and go in that order */
	uint64_t owed;		  /* bytes to remove that do not yet make up an item */
};

struct run;

/* Before the run's first request. */
void ballast_load(struct run *run, const struct trace_origin *origin);

/* Before each request. An item that the daemon had and this cache lacks replaces its stand-in. */
void ballast_give_way(struct ballast *ballast, struct node *node,
		      const struct workload_request *request, const struct cache_key *key);
