#include "control/figures.h"

#define DROP_PREFIX "drop_"

#define ROW(type, name, kind, help) {#name, help, STAT_##kind, offsetof(struct type, name)},
#define DAEMON_ROW(...) ROW(daemon_figures, __VA_ARGS__)
#define SHARD_ROW(...) ROW(shard_figures, __VA_ARGS__)
#define TENANT_ROW(...) ROW(tenant_figures, __VA_ARGS__)
#define PORT_ROW(...) ROW(port_figures, __VA_ARGS__)
#define CLASS_ROW(...) ROW(cache_class_totals, __VA_ARGS__)
#define USAGE_ROW(...) ROW(memory_usage, __VA_ARGS__)
#define TABLE(type, rows)                                                                \
	{                                                                                \
		(const struct stat_info[]){rows}, sizeof(struct type) / sizeof(uint64_t) \
	}

const struct figure_table daemon_table = TABLE(daemon_figures, DAEMON_FIGURES(DAEMON_ROW));
const struct figure_table shard_table = TABLE(shard_figures, SHARD_FIGURES(SHARD_ROW));
const struct figure_table tenant_table = TABLE(tenant_figures, TENANT_FIGURES(TENANT_ROW));
const struct figure_table port_table = TABLE(port_figures, PORT_FIGURES(PORT_ROW));
const struct figure_table class_table = TABLE(cache_class_totals, CACHE_CLASS_STATS(CLASS_ROW));
const struct figure_table usage_table = TABLE(memory_usage, MEMORY_USES(USAGE_ROW));
const struct figure_table snapshot_table = {stats_table, STATS_COUNT};

const char *figure_drop_cause(const struct stat_info *row)
{
	size_t len = strlen(DROP_PREFIX);

	return strncmp(row->name, DROP_PREFIX, len) ? NULL : row->name + len;
}

struct daemon_figures figures_of_daemon(const struct control *control)
{
	const struct settings *settings = &control->settings;

	return (struct daemon_figures){
		.uptime = (loop_now_ns() - control->started_ns) / 1000000000,
		.threads = settings->threads,
		.limit_maxbytes = settings->memory,
		.max_memory = settings->max_memory,
		.resident_bytes = usage_resident_bytes(),
		.max_connections = settings->max_connections,
		.stalled_shards = fleet_stalled(&control->steering.fleet),
		.plans = control->steering.plans,
		.unknown_reports = control->unknown_reports,
		.reload_failures = control->reload_failures,
	};
}

struct shard_figures figures_of_shard(const struct fleet_shard *shard)
{
	return (struct shard_figures){shard->stalled, shard->facts.stats.cache.curr_items};
}

struct tenant_figures figures_of_tenant(const struct control *control,
					const struct tenant_spec *spec)
{
	struct planner_tenant state = steering_tenant(&control->steering, spec);

	return (struct tenant_figures){
		.reserve = spec->reserve,
		.limit = spec->limit,
		.reserve_in_force = state.reserve,
		.target = state.target,
		.bytes = state.bytes,
		.items = state.items,
		.hits = state.hits,
		.misses = state.misses,
		.evictions = state.evictions,
		.evicted_young = state.evicted_young,
		.evicted_idle_seconds = state.evicted_idle_seconds,
	};
}

struct port_figures figures_of_port(const struct port_status *status)
{
#define COPY(name, kind, help) .name = status->name,
	return (struct port_figures){PORT_FIGURES(COPY)};
#undef COPY
}

bool figures_class_in_use(const struct cache_class_totals *class)
{
	return class->pages || class->sets;
}
