/* What the control core's message has a shard do, and the facts that come back in the reply. */
#pragma once

#include "dataplane/cache/cache.h"
#include "dataplane/shard/dataplane.h"

/* A shard does them in this order. */
enum task {
	TASK_SETTINGS = 1 << 0,
	TASK_TENANTS = 1 << 1, /* and the users, whose rights name their slots */
	TASK_FLUSH_TENANTS = 1 << 2,
	TASK_FLUSH = 1 << 3,
	TASK_PLAN = 1 << 4,
	TASK_REPORT = 1 << 5,
	TASK_RESET_STATS = 1 << 6,
	TASK_STATS = 1 << 7,
	TASK_HOTKEYS = 1 << 8,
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
	struct access *access; /* or NULL */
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

/* Only the parts that `which` needs are copied or written. */
struct tasks {
	unsigned which; /* a set of enum task */
	struct live_settings settings;
	struct tenant_table tenants;
	struct access *access; /* a reference, until the shard takes it */
	struct flushes flushes;
	struct alloc_plan plan;
	struct alloc_report report;
	struct shard_facts facts;
};

/* On the control core. Empties `flushes`. */
void tasks_prepare(struct tasks *tasks, unsigned which, const struct directives *directives,
		   struct flushes *flushes);

/* On the shard. */
void tasks_run(struct tasks *tasks, const struct shard_view *shard);

/* On the control core again: updates those facts that the reply holds. */
void tasks_collect(const struct tasks *tasks, struct shard_facts *facts);
