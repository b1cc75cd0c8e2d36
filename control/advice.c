#include "control/advice.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/param.h>

#include "control/common/quantity.h"

/* Each of these is a part of something, as 16 for a sixteenth. */
enum {
	SLACK = 16,	   /* as good as nothing: a full cache has up to this in free pages */
	WORTH_ACTING = 20, /* of the misses: the sample cannot be trusted with less */
	WORTH_MOVING = 5,  /* of the memory: freeing less would hardly show in the hit ratio */
};

/* The tenants whose misses more memory in the shared pool would prevent. */
struct pool_demand {
	uint64_t bytes;
	uint64_t hits;
	uint64_t preventable;
};

/* Takes the place of the advice so far, if it could prevent more misses. Returns whether it did. */
__attribute__((format(printf, 5, 6))) static bool propose(struct advice *advice, uint64_t misses,
							  const char *action, const char *tenant,
							  const char *format, ...)
{
	va_list args;

	if (misses <= advice->misses)
		return false;
	*advice = (struct advice){action, tenant, misses};
	va_start(args, format);
	vsnprintf(advice->text, sizeof(advice->text), format, args);
	va_end(args);
	return true;
}

/* Each shard keeps its own part of the limit, and stops up to an item short of it. */
bool advice_is_at_limit(const struct settings *settings, const struct tenant_spec *spec,
			const struct planner_tenant *state)
{
	uint64_t item = state->bytes / MAX(state->items, 1);

	return spec->limit &&
	       state->bytes + settings->threads * item >= spec->limit - spec->limit / SLACK;
}

const char *advice_curve_caveat(const struct settings *settings)
{
	if (settings->no_evict)
		return "With -M this curve does not hold while stores are refused: more memory "
		       "may gain far more than it shows.";
	if (!settings->automove)
		return "With automove off this curve may not hold: it assumes that pages move "
		       "to the classes that need them.";
	return NULL;
}

static bool curves_hold(const struct settings *settings)
{
	return settings->allocator != ALLOCATOR_STATIC && !advice_curve_caveat(settings);
}

/*
 * Of the `misses` for want of room, many may only bring back keys that went earlier, and stop by
 * themselves. More memory is credited with no more than the latest reads and the curves bear out.
 */
static void judge_shortage(const struct settings *settings, struct tenant_finding *finding,
			   uint64_t misses, enum shortage shortage,
			   const struct planner_outlook *outlook)
{
	double reads = (double)(finding->recent.hits + finding->recent.misses);
	double preventable = fmin((double)misses, outlook->latest * reads);

	if (curves_hold(settings)) {
		double left = shortage == SHORT_BY_LIMIT ? outlook->unbounded : outlook->doubled;

		preventable = fmin(preventable, (outlook->settled - left) * reads);
	}
	if (preventable * WORTH_ACTING > (double)finding->recent.misses) {
		finding->shortage = shortage;
		finding->preventable = (uint64_t)preventable;
	}
}

static struct tenant_finding examine(const struct control *control, const struct tenant_spec *spec,
				     unsigned seconds, bool full, uint64_t stores_refused,
				     const struct planner_outlook outlooks[])
{
	const struct settings *settings = &control->settings;
	const struct steering *steering = &control->steering;
	struct planner_tenant state = steering_tenant(steering, spec);
	unsigned slot = planner_tenant_slot(steering->planner, spec->name);
	struct tenant_finding finding = {
		.spec = spec,
		.recent = history_reads(steering->fleet.history, steering->directives.tenants, slot,
					seconds),
		.bytes = state.bytes,
		.reserve = state.reserve,
	};
	const uint64_t *causes = finding.recent.causes;

	/* A key whose store was refused counts as never seen. */
	uint64_t misses = causes[MISS_EVICTED] + MIN(causes[MISS_NEVER_SEEN], stores_refused);

	if (advice_is_at_limit(settings, spec, &state))
		judge_shortage(settings, &finding, misses, SHORT_BY_LIMIT, &outlooks[slot]);
	else if (full || finding.recent.evictions > misses / SLACK)
		judge_shortage(settings, &finding, misses, SHORT_BY_MEMORY, &outlooks[slot]);
	return finding;
}

/*
 * The bytes that a tenant holds only thanks to its reserve, if the pool would get at least twice
 * the hits out of them. Another byte gains the pool no more than its present ones do, and less when
 * few misses are left.
 */
static uint64_t underused_reserve(const struct tenant_finding *tenant,
				  const struct pool_demand *demand)
{
	double gain =
		(double)MIN(demand->hits, demand->preventable) / (double)MAX(demand->bytes, 1);
	uint64_t held = MIN(tenant->bytes, tenant->reserve);

	if (tenant->bytes > tenant->reserve + tenant->reserve / SLACK ||
	    2 * (double)tenant->recent.hits > gain * (double)held ||
	    2 * tenant->preventable >= demand->preventable)
		return 0;
	return held;
}

/* Returns the tenant with the most underused reserve, if such reserves squeeze the others. */
static const struct tenant_finding *blame_reserves(struct diagnosis *diagnosis, uint64_t memory,
						   const struct pool_demand *demand)
{
	struct tenant_finding *end = diagnosis->tenants + diagnosis->count, *chief = NULL;
	uint64_t sum = 0, most = 0;

	for (struct tenant_finding *tenant = diagnosis->tenants; tenant < end; tenant++) {
		uint64_t held = underused_reserve(tenant, demand);

		sum += held;
		if (held > most) {
			most = held;
			chief = tenant;
		}
	}
	if (sum < memory / WORTH_MOVING)
		return NULL;
	for (struct tenant_finding *tenant = diagnosis->tenants; tenant < end; tenant++)
		if (tenant->shortage == SHORT_BY_MEMORY && !underused_reserve(tenant, demand))
			tenant->shortage = SHORT_BY_RESERVES;
	return chief;
}

/* In whole MiB, or KiB if it is small, as a person would type it. */
static char *format_roughly(uint64_t bytes, char text[QUANTITY_TEXT_SIZE])
{
	unsigned shift = bytes >= 4 << 20 ? 20 : 10;

	return quantity_format_size(bytes >> shift << shift, text);
}

static void propose_for_tenant(struct advice *advice, const struct tenant_finding *tenant,
			       bool full)
{
	const struct tenant_spec *spec = tenant->spec;
	char size[QUANTITY_TEXT_SIZE];

	if (tenant->shortage == SHORT_BY_LIMIT &&
	    propose(advice, tenant->preventable, "raise_limit", spec->name,
		    "Raise the limit of tenant %s, which is too small for the keys that it reads.%s",
		    spec->name,
		    full ? " The cache is full too, so it may then need more memory." : ""))
		snprintf(advice->command, sizeof(advice->command),
			 "belayctl tenant set %s --limit %s", spec->name,
			 format_roughly(2 * spec->limit, size));
	propose(advice, tenant->recent.causes[MISS_EXPIRED], "lengthen_expiry", spec->name,
		"Give the items of tenant %s longer expiry times: they are read after they have "
		"expired, which no amount of memory prevents.",
		spec->name);
	propose(advice, tenant->recent.causes[MISS_DELETED], "invalidate_less", spec->name,
		"Invalidate less in tenant %s: its keys are read after they were deleted or "
		"flushed, which no amount of memory prevents.",
		spec->name);
}

/* Whether pages stay put, and many are in size classes that turn over far slower than the whole. */
static bool strands_pages(const struct control *control)
{
	double memory = (double)control->settings.memory, evicted = 0, stranded = 0;
	struct cache_summary summary;

	if (control->settings.allocator != ALLOCATOR_STATIC && control->settings.automove)
		return false;
	fleet_sum_classes(&control->steering.fleet, &summary);
	for (unsigned i = 0; i < summary.class_count; i++)
		evicted += (double)summary.classes[i].evictions * summary.chunk_size[i];
	for (unsigned i = 0; i < summary.class_count; i++) {
		double held = (double)summary.classes[i].pages * summary.page_size;

		if ((double)summary.classes[i].evictions * summary.chunk_size[i] <
		    evicted * held / memory / SLACK)
			stranded += held;
	}
	return stranded >= memory / WORTH_MOVING;
}

static void propose_for_pool(const struct control *control, struct diagnosis *diagnosis,
			     const struct pool_demand *demand)
{
	const struct settings *settings = &control->settings;
	const struct tenant_finding *holder = blame_reserves(diagnosis, settings->memory, demand);
	struct advice *advice = &diagnosis->advice;
	uint64_t misses = demand->preventable;
	char size[QUANTITY_TEXT_SIZE];

	if (misses <= advice->misses)
		return;
	if (holder) {
		const char *name = holder->spec->name;

		propose(advice, misses, "lower_reserve", name,
			"Lower the reserve of tenant %s, which gets few hits from memory that "
			"others lack. It would lose items.",
			name);
		snprintf(advice->command, sizeof(advice->command),
			 "belayctl tenant set %s --reserve %s", name,
			 format_roughly(MIN(holder->bytes, holder->reserve) / 2, size));
	} else if (strands_pages(control)) {
		propose(advice, misses, "move_pages", NULL,
			"Let pages move: %s leaves them with size classes that hardly evict, while "
			"others are short.%s",
			settings->automove ? "the static allocator" : "automove is off, which",
			settings->automove ? "" : " Send the cache 'slabs automove 1'.");
		if (settings->automove)
			snprintf(advice->command, sizeof(advice->command),
				 "belayctl allocator curve");
	} else if (settings->memory < settings->max_memory) {
		propose(advice, misses, "add_memory", NULL,
			"Add memory, if the host has it: the cache is too small for the keys that "
			"are read.%s",
			curves_hold(settings) ? " 'belayctl curve' shows what each size would buy."
					      : "");
		snprintf(advice->command, sizeof(advice->command), "belayctl memory %s",
			 quantity_format_size(MIN(2 * settings->memory, settings->max_memory),
					      size));
	} else {
		propose(advice, misses, "add_memory", NULL,
			"Add memory: the cache is too small for the keys that are read. It is at "
			"its ceiling, so restart with a higher -m and --max-memory, or add a node.");
	}
}

static void advise_nothing(struct diagnosis *diagnosis)
{
	const struct read_counts *total = &diagnosis->total;
	struct advice *advice = &diagnosis->advice;
	const char *text = "Nothing in the cache would help: the keys that miss were never seen. "
			   "They are new, or nobody stores them.";

	*advice = (struct advice){.action = "none"};
	if (!total->hits && !total->misses) {
		text = "There is nothing to judge by: no key was read in this time.";
	} else if (!total->misses) {
		text = "Nothing needs doing: every read was a hit.";
	} else if (total->causes[MISS_EVICTED] > total->causes[MISS_NEVER_SEEN]) {
		advice->action = "wait";
		text = "Wait for the keys that were evicted earlier to come back. At present even "
		       "twice the memory would prevent few misses.";
	} else if (total->causes[MISS_NEVER_SEEN] < total->misses / 2) {
		text = "No one action would prevent many of these misses.";
	}
	snprintf(advice->text, sizeof(advice->text), "%s", text);
}

void advice_diagnose(const struct control *control, unsigned seconds, struct diagnosis *diagnosis)
{
	const struct settings *settings = &control->settings;
	const struct fleet *fleet = &control->steering.fleet;
	struct refused_stores refused = history_refusals(fleet->history, seconds);
	bool full = fleet_usage(fleet).unused_pages < settings->memory / SLACK;
	struct read_counts *total = &diagnosis->total;
	struct pool_demand demand = {0};

	*total = (struct read_counts){0};
	diagnosis->advice = (struct advice){0};
	diagnosis->count = settings->tenants.count;
	planner_outlooks(control->steering.planner, diagnosis->outlooks);
	for (unsigned i = 0; i < diagnosis->count; i++) {
		struct tenant_finding *tenant = &diagnosis->tenants[i];

		*tenant = examine(control, &settings->tenants.specs[i], seconds, full,
				  refused.no_memory, diagnosis->outlooks);
		read_counts_add(total, &tenant->recent);
		propose_for_tenant(&diagnosis->advice, tenant, full);
		if (tenant->shortage != SHORT_BY_MEMORY)
			continue;
		demand.bytes += tenant->bytes;
		demand.hits += tenant->recent.hits;
		demand.preventable += tenant->preventable;
	}
	propose_for_pool(control, diagnosis, &demand);
	propose(&diagnosis->advice, MIN(total->causes[MISS_NEVER_SEEN], refused.too_large),
		"raise_item_size", NULL,
		"Restart with a higher -I, or store smaller values: stores are refused as too "
		"large, so their keys always miss.");
	if (diagnosis->advice.misses <= total->misses / WORTH_ACTING)
		advise_nothing(diagnosis);
}
