/* One configuration under a workload, and what came of it. */
#pragma once

#include "app/belay-sim/ballast.h"
#include "app/belay-sim/client.h"
#include "app/belay-sim/options.h"
#include "app/belay-sim/roster.h"
#include "app/belay-sim/timeline.h"
#include "control/plan/latencies.h"

enum {
	BATCH_SIZE = 512 * NODE_BURST
};

/* Requests with what every run would otherwise work out for itself. */
struct batch {
	struct workload_request requests[BATCH_SIZE];
	struct cache_key keys[BATCH_SIZE];
	uint16_t tenants[BATCH_SIZE];
	size_t count;
};

struct tally {
	uint64_t gets, misses;
	uint64_t recorded_misses; /* of the same gets, in the server that wrote the trace */
};

struct run_backend {
	struct backend queue;
	struct latencies latencies;
	double total_us;
};

struct run_tenant {
	struct tally tally;
	int slot; /* in this run's planner, or -1 */
	struct planner_tenant last;
	struct ballast ballast;
	struct run_backend *backend; /* or NULL */
};

/* The application's request that is being put together under --fan-out. */
struct fan {
	unsigned gets;
	uint64_t slowest_us;
	int slowest_slot;
};

struct run {
	const struct sim_options *sim;
	struct settings settings;
	const char *values[MAX_AXES]; /* of each axis */
	unsigned sample;	      /* the trace has one key in so many */
	bool baseline;		      /* static and lru, added for comparison */
	bool unreachable;	      /* no memory reaches the target miss ratio */
	bool at_floor;		      /* the least memory that can be tried reaches it */
	struct error floor;	      /* why no less can be */

	struct node node; /* open only while it runs */
	struct client client;
	struct fan fan;
	struct sample now;

	struct tally tally; /* these leave out the warm-up */
	struct run_tenant tenants[TENANTS_MAX];
	struct run_backend *backends;
	struct latencies fanned; /* of whole requests under --fan-out */
	struct timeline timeline;
	struct cache_summary summary;
};

/* Starts afresh each time. Call run_stop even if it fails. */
bool run_start(struct run *run, const struct roster *roster, struct error *error);
void run_feed(struct run *run, struct batch *batch);

/* Takes the last figures, if it was started, and releases the caches. */
void run_stop(struct run *run);
void run_free(struct run *run);

/* How many of the trace's requests are left out of the totals. */
uint64_t run_warm_up(const struct run *run);

/* NAN without gets. */
double tally_miss_ratio(struct tally tally);
double tally_recorded_miss_ratio(struct tally tally);

/* The highest P99 of any back end, in seconds. */
double run_worst_p99(const struct run *run);
