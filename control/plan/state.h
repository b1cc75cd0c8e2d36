/* The inside of the planner, for this directory. Sizes are charged bytes, of all shards. */
#pragma once

#include <math.h>

#include "control/plan/auction.h"
#include "control/plan/cliffhanger.h"
#include "control/plan/lama.h"
#include "control/plan/planner.h"
#include "control/plan/profile.h"
#include "control/plan/robinhood.h"
#include "control/plan/trend.h"

struct holding {
	uint64_t bytes; /* of chunks */
	uint64_t items;
	uint64_t active; /* for tenants */
	double exempt;	 /* the charge of what is held for new items, outside the plan */
};

/* What a shard said last. */
struct shard_state {
	uint64_t spare;
	uint64_t excess;
	unsigned share_count;
	struct share_holding {
		uint64_t bytes;
		uint64_t exempt;
		uint32_t items;
		uint32_t share;
	} shares[ALLOC_MAX_SHARES];
	struct holding tenants[ALLOC_MAX_TENANTS];
};

struct share_state {
	uint16_t number;
	uint16_t tenant;
	uint8_t class_id; /* the first of its band */
	struct holding holding;
	double target;
	double unlogged; /* what it has gained at other shares' cost, or lost to them */
	float worth;	 /* of another byte, in hits */
	bool partitioned;

	struct trend trend;
	struct climber climber;
	struct profile profile;
};

struct tenant_state {
	char name[TENANT_NAME_SIZE]; /* empty in a free slot */
	double weight;
	uint64_t reserve; /* in force */
	double target;
	struct holding holding;
	struct tenant_counts counts;
	struct fading misses;
	struct fading fills;
	struct fading evictions;
	struct lead lead;
};

struct planner {
	struct planner_config config;
	struct axis axis;
	struct shard_state *shards;
	uint32_t page_size;
	uint32_t chunk_size[ALLOC_MAX_CLASSES];
	uint64_t class_bytes[ALLOC_MAX_CLASSES]; /* in the last shard to report */
	uint64_t now_ms;
	uint64_t new_requests; /* since the last plan */
	struct fading requests;
	double batch_age;	/* in fast windows */
	double period_requests; /* for the trends */
	double capacity;	/* the shares' sizes, and what they could add without an eviction */
	double spare;
	uint64_t items;

	unsigned tenant_count; /* never falls, as in the shards */
	unsigned band_shift;
	uint32_t last_serial;
	struct tenant_table table;
	struct tenant_state tenants[ALLOC_MAX_TENANTS];

	unsigned active_count;
	struct share_state *active[ALLOC_MAX_SHARES];
	struct share_state *shares[ALLOC_MAX_SHARES]; /* by number; NULL until first reported */

	struct robinhood *robinhood;
	bool follows_latency;
	uint64_t latency_step_ms;
	struct robinhood_tenant latency[ALLOC_MAX_TENANTS];

	struct auction auction;
	struct bounds bounds[ALLOC_MAX_TENANTS];
	double won[ALLOC_MAX_SHARES];
	struct lama_entry lama[LAMA_MAX_CURVES];
	struct alloc_plan plan;

	uint64_t move_count;
	struct planner_move moves[PLANNER_MOVES_KEPT];
};

static inline double holding_charge(const struct holding *holding)
{
	return (double)alloc_charge(holding->bytes, holding->items);
}

/* The part of a holding that plans decide on. */
static inline double holding_size(const struct holding *holding)
{
	return fmax(holding_charge(holding) - holding->exempt, 0);
}

/* ledger.c: what the reports add up to. */

/* Forgets the shares of one tenant, or of all with PLANNER_ALL. */
void ledger_forget(struct planner *planner, int tenant);

/* Sums the shards' sizes. */
void ledger_sum(struct planner *planner);

/* Lets the credits fade by the requests that have come since the last call. */
void ledger_fade(struct planner *planner);

/* Whether so much memory is free that shares grow at nobody's cost. */
bool ledger_is_filling(const struct planner *planner);

/* A share's reads. A miss has no class, so a tenant's are put down to the shares that it fills. */
struct fading ledger_reads(const struct planner *planner, const struct share_state *share);

/* What turns a share's hits of the slow window into hits at its present rate, in the fast one. */
double ledger_intensity(const struct planner *planner, const struct share_state *share);

/* What one of the share's items costs. */
double ledger_item_charge(const struct planner *planner, const struct share_state *share);

/* bounds.c: sets the tenants' bounds from their reserves, the idle tax and RobinHood. */
void bounds_update(struct planner *planner);

/* allocators.c: the hits that each size would get a share in the slow window, as it evicts now. */
void allocators_policy_curve(const struct planner *planner, const struct share_state *share,
			     struct curve *curve);

/* Sets each share's target and rules. Returns false if there are to be no targets. */
bool allocators_run(struct planner *planner);

/* moves.c: the log of decisions. */
struct move_end {
	const struct share_state *share; /* or else */
	int tenant;			 /* or else, if this is PLANNER_ALL, */
	const char *text;
};

void moves_add(struct planner *planner, struct move_end from, struct move_end to, double bytes,
	       const char *format, ...) __attribute__((format(printf, 5, 6)));

/* Logs the largest transfers that the targets ask for. */
void moves_add_transfers(struct planner *planner);
