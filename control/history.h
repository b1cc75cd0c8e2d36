/*
 * Each tenant's reads in each of the last seconds, so that a first look can tell today's trouble
 * from last week's. It adds up the shards' reports, and `stats reset` leaves its seconds alone.
 */
#pragma once

#include "dataplane/cache/tenant_table.h"
#include "dataplane/exec/stats.h"

enum {
	HISTORY_SECONDS = 60 /* long enough for a fair sample, and short enough to wait out */
};

struct read_counts {
	uint64_t hits;
	uint64_t misses;
	uint64_t evictions;
	uint64_t causes[MISS_REASONS]; /* of the misses, estimated from a sample of the keys */
};

/* Stores that failed. The shards do not count them by tenant. */
struct refused_stores {
	uint64_t too_large;
	uint64_t no_memory;
};

/* The causes' names in replies and metrics. */
extern const char *const miss_cause_names[MISS_REASONS];

struct history;

/* Returns NULL when out of memory. Give it to free(). */
struct history *history_create(void);

/* Forgets the recent seconds, and keeps the totals. */
void history_restart(struct history *history);

/* The reverse. */
void history_reset_totals(struct history *history);

/* Unless `recent`, the report counts only toward the totals. */
void history_add_report(struct history *history, const struct tenant_table *tenants,
			const struct alloc_report *report, bool recent);

/* Takes two readings of one shard. */
void history_add_stats(struct history *history, const struct stats_snapshot *before,
		       const struct stats_snapshot *now);

/* These sum the present second and `seconds` before it. The causes add up to the misses. */
struct read_counts history_reads(const struct history *history, const struct tenant_table *tenants,
				 unsigned slot, unsigned seconds);
struct refused_stores history_refusals(const struct history *history, unsigned seconds);

/* The seconds that those sums cover: fewer than asked for, soon after a start or a restart. */
double history_span(const struct history *history, unsigned seconds);

/* Whether a restart is what makes them fewer. */
bool history_is_cut_short(const struct history *history, unsigned seconds);

/* Since the tenant was added, or the reset. It only rises, so it is not scaled to the counted
 * misses. */
uint64_t history_total(const struct history *history, const struct tenant_table *tenants,
		       unsigned slot, enum miss_reason cause);

void read_counts_add(struct read_counts *sum, const struct read_counts *part);
