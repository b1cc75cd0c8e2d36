#include "control/config/convert.h"

struct cache_config settings_cache_config(const struct settings *settings)
{
	return (struct cache_config){
		.shards = settings->threads,
		.memory = settings->memory,
		.max_memory = settings->max_memory,
		.max_item = settings->max_item,
		.growth_factor = settings->growth_factor,
		.min_item = settings->min_item,
		.no_evict = settings->no_evict,
		.policy.allocator = settings->allocator,
		.policy.eviction = settings->eviction,
		.policy.ageing = settings->ageing,
		.policy.no_hill_climbing = !settings->hill_climbing,
		.policy.no_cliff_scaling = !settings->cliff_scaling,
		.policy.no_automove = !settings->automove,
		.policy.protect_new = settings->protect_new,
	};
}

struct planner_config settings_planner_config(const struct settings *settings)
{
	return (struct planner_config){
		.cache = settings_cache_config(settings),
		.latency_objective = settings->objective == OBJECTIVE_LATENCY,
		.latency_interval_ms = settings->latency_interval,
		.idle_tax = settings->idle_tax,
		.idle_time_ms = settings->idle_time,
	};
}

struct udp_policy settings_udp_policy(const struct settings *settings)
{
	struct udp_policy policy = {
		.allowed_count = settings->allow.count,
		.max_reply = settings->udp_max_reply,
		.source_rate = settings->udp_source_rate,
	};

	memcpy(policy.allowed, settings->allow.subnets, sizeof(policy.allowed));
	return policy;
}
