/*
 * Every statistic that adds up across shards, in one table. The stats command, the control socket,
 * the metrics and their documentation all read it.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "alloc/summary.h"
#include "dataplane/net/counters.h"
#include "dataplane/proto/request.h"

/* X(name, COUNTER or GAUGE, help). These are also counted for each size class. */
#define CLASS_COMMAND_STATS(X)                                   \
	X(delete_hits, COUNTER, "Deletes that removed an item")  \
	X(incr_hits, COUNTER, "Increments that changed an item") \
	X(decr_hits, COUNTER, "Decrements that changed an item") \
	X(cas_hits, COUNTER, "Stores whose CAS matched")         \
	X(cas_badval, COUNTER, "Stores refused for another CAS") \
	X(touch_hits, COUNTER, "Touches that found an item")

#define COMMAND_STATS(X)                                                                  \
	X(cmd_get, COUNTER, "Keys asked for")                                             \
	X(get_hits, COUNTER, "Keys asked for and found")                                  \
	X(get_misses, COUNTER, "Keys asked for and not found")                            \
	X(cmd_set, COUNTER, "Storage commands of every kind")                             \
	X(cmd_flush, COUNTER, "Flush commands")                                           \
	X(cmd_touch, COUNTER, "Keys touched, with or without a read")                     \
	X(cmd_meta, COUNTER, "Meta debug commands")                                       \
	CLASS_COMMAND_STATS(X)                                                            \
	X(delete_misses, COUNTER, "Deletes that removed nothing")                         \
	X(incr_misses, COUNTER, "Increments that found no item")                          \
	X(decr_misses, COUNTER, "Decrements that found no item")                          \
	X(cas_misses, COUNTER, "Stores with a CAS that found no item")                    \
	X(touch_misses, COUNTER, "Touches that found no item")                            \
	X(store_too_large, COUNTER, "Stores refused for their size")                      \
	X(store_no_memory, COUNTER, "Stores refused for lack of memory")                  \
	X(protocol_errors, COUNTER, "Malformed and unknown commands, also under noreply") \
	X(cmd_report, COUNTER, "Reports of a back end's latency")                         \
	X(orders_refused, COUNTER, "Reports and commands refused for a busy control core")

#define STATS_FIELD(name, kind, help) uint64_t name;

struct command_counters {
	COMMAND_STATS(STATS_FIELD)
};

struct class_counters {
	CLASS_COMMAND_STATS(STATS_FIELD)
};

/* One shard's statistics, from exec_snapshot, or the sum of several. */
struct stats_snapshot {
	struct command_counters commands;
	struct net_counters net;
	struct cache_totals cache;
};

enum stat_kind {
	STAT_COUNTER, /* only rises, until `stats reset` */
	STAT_GAUGE,
};

struct stat_info {
	const char *name; /* memcached's, where it has one. A cause of drops starts with drop_ */
	const char *help;
	enum stat_kind kind;
	size_t offset;
};

enum {
	STATS_COUNT = sizeof(struct stats_snapshot) / sizeof(uint64_t)
};

extern const struct stat_info stats_table[STATS_COUNT];

uint64_t stats_value(const struct stats_snapshot *snapshot, const struct stat_info *stat);
void stats_add(struct stats_snapshot *sum, const struct stats_snapshot *part);

/* Zeroes the counters and leaves the gauges. */
void stats_reset_net(struct net_counters *net);
