/*
 * The figures that the control core adds to the shards' statistics. Like those, each is declared
 * once, for the control socket, the metrics, the telemetry and their documentation.
 */
#pragma once

#include "control/control.h"

/* X(name, COUNTER or GAUGE, help) */
#define DAEMON_FIGURES(X)                                                                       \
	X(uptime, GAUGE, "Seconds since the start")                                             \
	X(threads, GAUGE, "Shards")                                                             \
	X(limit_maxbytes, GAUGE, "Bytes that items, index and shadow queues may use")           \
	X(max_memory, GAUGE, "Bytes to which that limit can be raised")                         \
	X(resident_bytes, GAUGE, "Bytes of RAM that the whole process occupies")                \
	X(max_connections, GAUGE, "The limit on client connections")                            \
	X(stalled_shards, GAUGE, "Shards that have not answered the control core for a second") \
	X(plans, COUNTER, "Allocation plans made")                                              \
	X(unknown_reports, COUNTER, "Latency reports that named no tenant")                     \
	X(reload_failures, COUNTER, "Reloads of the configuration that were refused")

#define SHARD_FIGURES(X)                                                        \
	X(stalled, GAUGE, "1 while the shard does not answer the control core") \
	X(items, GAUGE, "Items that the shard holds")

#define TENANT_FIGURES(X)                                                                         \
	X(reserve, GAUGE, "Bytes guaranteed to the tenant")                                       \
	X(reserve_in_force, GAUGE, "Bytes of the reserve that the idle tax has left")             \
	X(limit, GAUGE, "Bytes that the tenant may hold at most, or 0 for no limit")              \
	X(target, GAUGE, "Bytes that the allocator means the tenant to have")                     \
	X(bytes, GAUGE, "Bytes that the tenant holds, with its share of index and shadow queues") \
	X(items, GAUGE, "Items that the tenant holds")                                            \
	X(hits, COUNTER, "Reads of the tenant's keys that found an item")                         \
	X(misses, COUNTER, "Reads of the tenant's keys that found none")                          \
	X(evictions, COUNTER, "Live items of the tenant removed to make room")                    \
	X(evicted_young, COUNTER,                                                                 \
	  "Writes evicted unread before half the memory was stored after them")                   \
	X(evicted_idle_seconds, COUNTER,                                                          \
	  "Sum over evicted items of the seconds since their last use")

#define PORT_FIGURES(X)                                                                          \
	X(link_up, GAUGE, "1 while the port has a link")                                         \
	X(rx_packets, COUNTER, "Frames received, as the driver counts")                          \
	X(tx_packets, COUNTER, "Frames sent, as the driver counts")                              \
	X(rx_bytes, COUNTER, "Bytes received")                                                   \
	X(tx_bytes, COUNTER, "Bytes sent")                                                       \
	X(rx_missed, COUNTER, "Frames lost because a receive queue was full")                    \
	X(rx_no_mbuf, COUNTER, "Times that the driver found no free packet buffer")              \
	X(rx_errors, COUNTER, "Damaged frames received")                                         \
	X(tx_errors, COUNTER, "Frames that the driver failed to send")                           \
	X(repairs, COUNTER, "Times that the port came back after a reset, a fault or a removal") \
	X(mbufs, GAUGE, "Packet buffers")                                                        \
	X(mbufs_free, GAUGE, "Packet buffers not in use")

struct daemon_figures {
	DAEMON_FIGURES(STATS_FIELD)
};

struct shard_figures {
	SHARD_FIGURES(STATS_FIELD)
};

struct tenant_figures {
	TENANT_FIGURES(STATS_FIELD)
};

struct port_figures {
	PORT_FIGURES(STATS_FIELD)
};

/* Describes a struct of uint64_t. */
struct figure_table {
	const struct stat_info *rows;
	size_t count;
};

extern const struct figure_table daemon_table, shard_table, tenant_table, port_table;
extern const struct figure_table snapshot_table; /* struct stats_snapshot */
extern const struct figure_table usage_table;	 /* struct memory_usage */
extern const struct figure_table class_table;	 /* struct cache_class_totals */

#define FOR_EACH_FIGURE(row, table)                         \
	for (const struct stat_info *(row) = (table)->rows; \
	     (row) < (table)->rows + (table)->count; (row)++)

static inline uint64_t figure_value(const void *figures, const struct stat_info *row)
{
	return *(const uint64_t *)((const char *)figures + row->offset);
}

/* The cause that a statistic counts drops of, or NULL. */
const char *figure_drop_cause(const struct stat_info *row);

/* These use what the shards last told the control core. */
struct daemon_figures figures_of_daemon(const struct control *control);
struct shard_figures figures_of_shard(const struct fleet_shard *shard);
struct tenant_figures figures_of_tenant(const struct control *control,
					const struct tenant_spec *spec);
struct port_figures figures_of_port(const struct port_status *status);

/* A class that holds no page and has never been used is not worth showing. */
bool figures_class_in_use(const struct cache_class_totals *class);
