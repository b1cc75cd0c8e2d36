/* One visit of the control core to a shard: what it carries there, does, and brings back. */
#pragma once

#include "dataplane/cache/cache.h"
#include "dataplane/shard/dataplane.h"

/* A visit does its tasks in this order. */
enum visit_task {
	VISIT_SETTINGS = 1 << 0,
	VISIT_TENANTS = 1 << 1,
	VISIT_FLUSH_TENANTS = 1 << 2,
	VISIT_FLUSH = 1 << 3,
	VISIT_PLAN = 1 << 4,
	VISIT_REPORT = 1 << 5,
	VISIT_RESET_STATS = 1 << 6,
	VISIT_STATS = 1 << 7,
	VISIT_HOTKEYS = 1 << 8,
};

struct live_settings {
	struct cache_config cache;
	struct udp_policy udp;
	unsigned max_connections;
	unsigned max_per_source;
	uint64_t idle_timeout_ms;
	unsigned verbosity;
	bool no_flush;
	bool no_dump;
};

/* What every shard should be doing now. The control core alone touches it. */
struct directives {
	struct live_settings settings;
	const struct tenant_table *tenants;
	const struct alloc_plan *plan;
};

struct shard_place {
	int cpu;
	int numa_node;
	int nic_queue;
};

struct shard_facts {
	struct shard_place place;
	struct stats_snapshot stats;
	struct cache_summary classes;
	struct latency_histogram latency;
	struct hotkeys_snapshot hotkeys;
};

/* Only the parts that its tasks need are copied or written. */
struct visit {
	unsigned tasks;
	struct live_settings settings;
	struct tenant_table tenants;
	struct flushes flushes;
	struct alloc_plan plan;
	struct alloc_report report;
	struct shard_facts facts;
};

/* On the control core. Empties `flushes`. */
void visit_prepare(struct visit *visit, unsigned tasks, const struct directives *directives,
		   struct flushes *flushes);

/* On the shard. */
void visit_run(struct visit *visit, const struct shard_view *shard);

/* On the control core again: updates those facts that the visit fetched. */
void visit_collect(const struct visit *visit, struct shard_facts *facts);
