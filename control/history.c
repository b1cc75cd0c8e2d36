#include "control/history.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "control/loop.h"

enum {
	RING = HISTORY_SECONDS + 1 /* with the second that is under way */
};

/* Seconds are numbered from 1 and no number comes twice, so an old entry needs no clearing. */
struct tenant_history {
	uint32_t serial;
	uint64_t totals[MISS_REASONS];
	struct {
		uint64_t second;
		struct read_counts counts;
	} ring[RING];
};

struct history {
	uint64_t started_ms;
	uint64_t first_second; /* the number of the one that began then */
	struct {
		uint64_t second;
		struct refused_stores counts;
	} refusals[RING];
	struct tenant_history tenants[ALLOC_MAX_TENANTS]; /* by slot */
};

const char *const miss_cause_names[MISS_REASONS] = {
	[MISS_NEVER_SEEN] = "never_seen",
	[MISS_EVICTED] = "evicted",
	[MISS_EXPIRED] = "expired",
	[MISS_DELETED] = "deleted",
};

static uint64_t present_second(const struct history *history)
{
	return history->first_second + (loop_now_ms() - history->started_ms) / 1000;
}

static uint64_t oldest_second(const struct history *history, unsigned seconds)
{
	uint64_t now = present_second(history);

	return now - history->first_second > seconds ? now - seconds : history->first_second;
}

struct history *history_create(void)
{
	struct history *history = calloc(1, sizeof(*history));

	if (history) {
		history->started_ms = loop_now_ms();
		history->first_second = 1;
	}
	return history;
}

void history_restart(struct history *history)
{
	history->first_second = present_second(history) + 1;
	history->started_ms = loop_now_ms();
}

void history_reset_totals(struct history *history)
{
	for (unsigned slot = 0; slot < ALLOC_MAX_TENANTS; slot++)
		if (!slot || history->tenants[slot].serial) /* the others' pages stay untouched */
			memset(history->tenants[slot].totals, 0,
			       sizeof(history->tenants[slot].totals));
}

void read_counts_add(struct read_counts *sum, const struct read_counts *part)
{
	sum->hits += part->hits;
	sum->misses += part->misses;
	sum->evictions += part->evictions;
	for (unsigned cause = 0; cause < MISS_REASONS; cause++)
		sum->causes[cause] += part->causes[cause];
}

static void add_to_second(struct tenant_history *tenant, uint64_t second,
			  const struct tenant_counts *counts)
{
	struct read_counts part = {counts->hits, counts->misses, counts->evictions};
	struct read_counts *sum = &tenant->ring[second % RING].counts;

	memcpy(part.causes, counts->reasons, sizeof(part.causes));
	if (tenant->ring[second % RING].second != second)
		*sum = (struct read_counts){0};
	tenant->ring[second % RING].second = second;
	read_counts_add(sum, &part);
}

void history_add_report(struct history *history, const struct tenant_table *tenants,
			const struct alloc_report *report, bool recent)
{
	uint64_t second = present_second(history);

	for (unsigned slot = 0; slot < report->tenant_count; slot++) {
		const struct tenant_report *row = &report->tenants[slot];
		struct tenant_history *tenant = &history->tenants[slot];

		/* A slot gets a new serial when it passes to another tenant. */
		if (row->serial != tenants->entries[slot].serial ||
		    !(row->counts.hits || row->counts.misses || row->counts.evictions))
			continue;
		if (tenant->serial != row->serial)
			*tenant = (struct tenant_history){.serial = row->serial};
		for (unsigned cause = 0; cause < MISS_REASONS; cause++)
			tenant->totals[cause] += row->counts.reasons[cause];
		if (recent)
			add_to_second(tenant, second, &row->counts);
	}
}

/* A counter that fell was reset, and has counted from 0 since. */
static uint64_t rise(uint64_t before, uint64_t now)
{
	return now < before ? now : now - before;
}

void history_add_stats(struct history *history, const struct stats_snapshot *before,
		       const struct stats_snapshot *now)
{
	uint64_t second = present_second(history);
	struct refused_stores *sum = &history->refusals[second % RING].counts;

	if (history->refusals[second % RING].second != second)
		*sum = (struct refused_stores){0};
	history->refusals[second % RING].second = second;
	sum->too_large += rise(before->commands.store_too_large, now->commands.store_too_large);
	sum->no_memory += rise(before->commands.store_no_memory, now->commands.store_no_memory);
}

/* What rounding leaves over goes to the chief cause, so that no absent one appears. */
static void scale_causes(struct read_counts *counts)
{
	uint64_t sampled = 0, left = counts->misses;
	unsigned chief = MISS_NEVER_SEEN;

	for (unsigned cause = 0; cause < MISS_REASONS; cause++) {
		sampled += counts->causes[cause];
		if (counts->causes[cause] > counts->causes[chief])
			chief = cause;
	}
	for (unsigned cause = 0; sampled && cause < MISS_REASONS; cause++) {
		counts->causes[cause] = (uint64_t)((double)counts->causes[cause] *
						   (double)counts->misses / (double)sampled);
		left -= counts->causes[cause];
	}
	counts->causes[chief] += left;
}

struct read_counts history_reads(const struct history *history, const struct tenant_table *tenants,
				 unsigned slot, unsigned seconds)
{
	const struct tenant_history *tenant = &history->tenants[slot];
	uint64_t oldest = oldest_second(history, seconds);
	struct read_counts sum = {0};

	if (tenant->serial != tenants->entries[slot].serial)
		return sum;
	for (unsigned i = 0; i < RING; i++)
		if (tenant->ring[i].second >= oldest)
			read_counts_add(&sum, &tenant->ring[i].counts);
	scale_causes(&sum);
	return sum;
}

struct refused_stores history_refusals(const struct history *history, unsigned seconds)
{
	uint64_t oldest = oldest_second(history, seconds);
	struct refused_stores sum = {0};

	for (unsigned i = 0; i < RING; i++) {
		if (history->refusals[i].second < oldest)
			continue;
		sum.too_large += history->refusals[i].counts.too_large;
		sum.no_memory += history->refusals[i].counts.no_memory;
	}
	return sum;
}

double history_span(const struct history *history, unsigned seconds)
{
	uint64_t age = loop_now_ms() - history->started_ms;

	return fmin((double)age, (double)(seconds * 1000 + age % 1000)) / 1000;
}

bool history_is_cut_short(const struct history *history, unsigned seconds)
{
	return history->first_second > 1 &&
	       oldest_second(history, seconds) == history->first_second;
}

uint64_t history_total(const struct history *history, const struct tenant_table *tenants,
		       unsigned slot, enum miss_reason cause)
{
	const struct tenant_history *tenant = &history->tenants[slot];

	return tenant->serial == tenants->entries[slot].serial ? tenant->totals[cause] : 0;
}
