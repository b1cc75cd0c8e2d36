/*
 * Sums the shards' reports and plans once for all of them. It does no I/O and reads no clock, so
 * the same reports always give the same plans. One thread makes all calls.
 *
 * A round: alloc_report on each shard, planner_absorb of each report, planner_plan, and cache_apply
 * on each shard. Run one when a shard's alloc_report_due says so, after a change of settings or
 * tenants, before a query that must be fresh, and about once a second. Extra rounds do no harm:
 * credits fade by request count. A shard that does not answer is left out, and its last sizes
 * stand.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "alloc/config.h"
#include "alloc/exchange.h"
#include "control/config/tenants.h"
#include "dataplane/cache/tenant_table.h"

struct planner_config {
	struct cache_config cache;
	bool latency_objective;
	uint64_t latency_interval_ms; /* between RobinHood's steps; 0 for every plan */
	double idle_tax;	      /* from 0, which is off, to 1 */
	uint64_t idle_time_ms;
};

struct planner;

/* Returns NULL when out of memory. */
struct planner *planner_create(const struct planner_config *config);
void planner_destroy(struct planner *planner);

/* Goes with alloc_configure on each shard. */
void planner_configure(struct planner *planner, const struct planner_config *config);

/*
 * A tenant keeps its slot and its counters for as long as its name stays. The result is for
 * cache_set_tenants on each shard, and is good until the next call.
 */
const struct tenant_table *planner_set_tenants(struct planner *planner,
					       const struct tenant_list *tenants);

/* Returns -1 if there is no such tenant. `default` is slot 0. */
int planner_tenant_slot(const struct planner *planner, const char *name);
const char *planner_tenant_name(const struct planner *planner, unsigned slot);
unsigned planner_tenant_of(const struct planner *planner, const char *key, size_t len);

void planner_absorb(struct planner *planner, unsigned shard, const struct alloc_report *report);

/* `now_ms` is any monotonic clock. The plan is good until the next call. */
const struct alloc_plan *planner_plan(struct planner *planner, uint64_t now_ms);

/* See robinhood_report. */
void planner_report_latency(struct planner *planner, unsigned slot, uint64_t microseconds,
			    bool blocked, uint64_t now_ms);

/* Whether the last plan followed latency reports. */
bool planner_follows_latency(const struct planner *planner);

/* The queries describe the last round. */

/* Bytes include the tenant's part of the index and the shadow queues. */
struct planner_tenant {
	uint64_t bytes;
	uint64_t items;
	uint64_t target;
	uint64_t reserve; /* what the idle tax has left of it */
	uint64_t hits;
	uint64_t misses;
	uint64_t evictions;
	uint64_t evicted_young; /* as in CACHE_STATS */
	uint64_t evicted_idle_seconds;

	/* Estimates that add up to `misses`. */
	uint64_t miss_evicted;
	uint64_t miss_expired;
	uint64_t miss_deleted; /* or flushed */
	uint64_t miss_never_seen;
};

void planner_tenant(const struct planner *planner, unsigned slot, struct planner_tenant *tenant);
void planner_reset_counts(struct planner *planner); /* of every tenant */

/* Classes count from 1. */
uint64_t planner_class_target_pages(const struct planner *planner, unsigned class_id);

enum {
	PLANNER_ALL = -1,
	PLANNER_CURVE_POINTS = 65, /* one for each column of a plot */
	PLANNER_CURVE_LIFTS = 3,   /* as many as fit under it */
	PLANNER_MOVES_KEPT = 256,  /* some minutes of a busy cache */
};

/* The whole cache's hit ratio, at today's size, if one tenant's reserve or limit were removed. */
struct planner_lift {
	unsigned slot;
	bool limit; /* or else the reserve */
	uint64_t bytes;
	double hit_ratio;
};

/*
 * The hit ratio that recent traffic would get under the policies in force. The whole cache's curve
 * keeps to the tenants' reserves, limits and weights. That of a tenant or a class goes by the
 * memory that it holds, however it came by that.
 */
struct planner_curve {
	uint64_t size; /* now */
	double hit_ratio;
	double hit_ratio_half;
	double hit_ratio_double;
	unsigned count; /* 0 before the first read, and under the static allocator */
	struct {
		uint64_t size;
		double hit_ratio;
	} points[PLANNER_CURVE_POINTS];

	/* No smaller cache is allowed. Figures for one assume that all reserves are cut to fit. */
	uint64_t reserved;

	/* For the whole cache: with no reserves or limits, and the lifts that gain most, best
	 * first. */
	double hit_ratio_unbounded;
	unsigned lift_count;
	struct planner_lift lifts[PLANNER_CURVE_LIFTS];

	/* For a tenant: its hit ratio if the whole cache had half or twice the memory. */
	double hit_ratio_half_cache;
	double hit_ratio_double_cache;
};

/* `slot` and `class_id` may each be PLANNER_ALL. */
void planner_curve(struct planner *planner, int slot, int class_id, struct planner_curve *curve);

/* A tenant's miss ratios: that of its latest reads, and what the curves expect once it has settled.
 */
struct planner_outlook {
	double latest;
	double settled;
	double doubled;	  /* in twice the memory */
	double unbounded; /* in twice the memory, with no reserves or limits */
};

/* For each slot. The static allocator keeps no curves, and then only `latest` means anything. */
void planner_outlooks(struct planner *planner, struct planner_outlook outlooks[ALLOC_MAX_TENANTS]);

struct planner_move {
	uint64_t time_ms;
	uint64_t bytes;
	char from[96]; /* such as "class 3" or "tenant web" */
	char to[96];
	char reason[192];
};

/* Copies the last `max` decisions, oldest first, and returns how many there were. */
unsigned planner_moves(const struct planner *planner, struct planner_move *moves, unsigned max);
