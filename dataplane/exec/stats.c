#include "dataplane/exec/stats.h"

#include <sys/param.h>

#define ROW(name, kind, help, member) \
	{#name, help, STAT_##kind, offsetof(struct stats_snapshot, member)},
#define COMMAND_ROW(name, kind, help) ROW(name, kind, help, commands.name)
#define NET_ROW(name, kind, help) ROW(name, kind, help, net.name)
#define CACHE_ROW(name, kind, help) ROW(name, kind, help, cache.name)

const struct stat_info stats_table[] = {COMMAND_STATS(COMMAND_ROW) CACHE_STATS(CACHE_ROW)
						NET_STATS(NET_ROW) NET_DROPS(NET_ROW)};

uint64_t stats_value(const struct stats_snapshot *snapshot, const struct stat_info *stat)
{
	return *(const uint64_t *)((const char *)snapshot + stat->offset);
}

void stats_add(struct stats_snapshot *sum, const struct stats_snapshot *part)
{
	uint64_t longest = MAX(sum->net.shard_longest_turn_ns, part->net.shard_longest_turn_ns);

	for (const struct stat_info *stat = stats_table; stat < stats_table + STATS_COUNT; stat++)
		*(uint64_t *)((char *)sum + stat->offset) += stats_value(part, stat);
	sum->net.shard_longest_turn_ns = longest;
}

void stats_reset_net(struct net_counters *net)
{
#define KEEP_GAUGE(name, kind, help) .name = STAT_##kind == STAT_GAUGE ? net->name : 0,
	*net = (struct net_counters){NET_STATS(KEEP_GAUGE)};
#undef KEEP_GAUGE
	net->shard_longest_turn_ns = 0;
}
