/* What a daemon has behind its network: the shards' caches and their planner, on one thread. */
#pragma once

#include "alloc/summary.h"
#include "control/config/settings.h"
#include "control/plan/planner.h"
#include "dataplane/cache/cache.h"
#include "dataplane/shard/dataplane.h"

/* Fixed, so that a run can be repeated. */
#define NODE_SECRET 0x62656c61792d7369

enum {
	NODE_BURST = 32 /* as a shard takes from a socket */
};

struct node {
	struct planner *planner;
	struct alloc_report *report;
	struct cache *caches[DATAPLANE_MAX_SHARDS];
	unsigned shards;
	uint32_t tick;
	uint64_t now_ms;
	uint64_t round_every_ms, last_round_ms;
	unsigned bursts_since_round;
};

/* Needs a zeroed node. Call node_close even if it fails. */
bool node_open(struct node *node, const struct settings *settings, struct error *error);
void node_close(struct node *node);

static inline struct cache *node_owner(const struct node *node, const struct cache_key *key)
{
	return node->caches[cache_shard_of(key->digest, node->shards)];
}

void node_set_time(struct node *node, uint64_t time_us);

/* A burst of at most NODE_BURST requests goes between these two. */
void node_begin_burst(struct node *node, struct cache_key *keys, unsigned count);
void node_end_burst(struct node *node);

/* Collects the shards' reports, plans, and gives them the plan. */
void node_plan(struct node *node);

void node_summarize(const struct node *node, struct cache_summary *summary);
