#include "app/belay-sim/scale.h"

#include <math.h>
#include <sys/param.h>

#include "app/common/units.h"

enum {
	/* scripts/check-sampling finds errors of up to 11 points at the first, and 1.5 at the
	 * second. */
	LEAST_MEMORY = 1 << 20,
	FAITHFUL_MEMORY = 8 << 20,
	FAITHFUL_ITEMS = 1000,
	FAITHFUL_BOUND = 256 << 10,
};

bool scale_check(const struct run *run, struct error *error)
{
	uint64_t memory = run->settings.memory;

	return run->sample == 1 || memory / run->sample >= LEAST_MEMORY ||
	       error_set(error,
			 "with one key in %u, %s would be simulated in %s, which is too little to "
			 "tell anything; give at least -m %uM, or record more of the keys",
			 run->sample, units_bytes(memory).text,
			 units_bytes((double)memory / run->sample).text,
			 run->sample * (LEAST_MEMORY >> 20));
}

/* Shards are a sample of the keys themselves. Fewer of them keep each nearer to its real size. */
void scale_settings_down(struct settings *settings, unsigned sample)
{
	settings->threads = MAX(settings->threads / sample, 1);
	settings->memory /= sample;
	settings->max_memory /= sample;
	for (unsigned i = 0; i < settings->tenants.count; i++) {
		struct tenant_spec *tenant = &settings->tenants.specs[i];

		tenant->reserve /= sample;
		tenant->limit = howmany(tenant->limit, sample);
	}
}

/*
 * Whether a few hot keys fall in the sample changes its gets greatly, and its misses hardly at all.
 * So gets are scaled to the daemon's own count, where the trace has that.
 */
static double gets_factor(struct trace_reads reads, unsigned sample)
{
	return reads.all && reads.sampled ? (double)reads.all / (double)reads.sampled : sample;
}

struct trace_reads scale_all_reads(const struct trace_origin *origin)
{
	struct trace_reads sum = {0};

	for (unsigned i = 0; i < origin->settings.tenants.count; i++) {
		sum.all += origin->reads[i].all;
		sum.sampled += origin->reads[i].sampled;
	}
	return sum;
}

static uint64_t times(uint64_t count, double factor)
{
	return (uint64_t)round((double)count * factor);
}

static void scale_tally(struct tally *tally, unsigned sample, double gets_factor)
{
	tally->gets = times(tally->gets, gets_factor);
	tally->misses = MIN(tally->misses * sample, tally->gets);
	tally->recorded_misses = MIN(tally->recorded_misses * sample, tally->gets);
}

static void scale_sample(struct sample *point, unsigned sample, double gets_factor)
{
	point->requests =
		(point->requests - point->gets) * sample + times(point->gets, gets_factor);
	point->gets = times(point->gets, gets_factor);
	point->misses *= sample;
	for (unsigned i = 0; i < ALLOC_MAX_CLASSES; i++)
		point->class_bytes[i] *= sample;
	for (unsigned i = 0; i < TIMELINE_TENANTS; i++)
		point->tenant_bytes[i] *= sample;
}

void scale_results_up(struct run *run, const struct trace_origin *origin)
{
	bool same_tenants = !sim_options_axis(run->sim, "config");
	unsigned sample = run->sample;
	double factor = gets_factor(scale_all_reads(origin), sample);

	scale_tally(&run->tally, sample, factor);
	scale_sample(&run->now, sample, factor);
	for (unsigned i = 0; i < run->timeline.count; i++)
		scale_sample(&run->timeline.samples[i], sample, factor);
	for (unsigned i = 0; i < TENANTS_MAX; i++) {
		struct run_tenant *tenant = &run->tenants[i];

		scale_tally(&tenant->tally, sample,
			    same_tenants ? gets_factor(origin->reads[i], sample) : factor);
		tenant->last.bytes *= sample;
		tenant->last.target *= sample;
		tenant->last.evictions *= sample;
	}
	run->client.refused *= sample;
#define SCALE_STAT(name, kind, help) run->summary.totals.name *= sample;
	CACHE_STATS(SCALE_STAT)
}

void scale_review(const struct run *run, struct remarks *warnings)
{
	const struct tenant_list *tenants = &run->settings.tenants;
	uint64_t memory = run->settings.memory / run->sample;
	uint64_t items = run->summary.totals.curr_items / run->sample;

	if (run->sample == 1 || !run->summary.totals.evictions)
		return;
	if (memory < FAITHFUL_MEMORY || items < FAITHFUL_ITEMS)
		remarks_add(warnings,
			    "%s was simulated in %s, which is too small for its items: miss ratios "
			    "may be several points too high; record more of the keys",
			    units_bytes(run->settings.memory).text, units_bytes(memory).text);
	for (const struct tenant_spec *tenant = tenants->specs;
	     tenant < tenants->specs + tenants->count; tenant++) {
		uint64_t bound = tenant->reserve ?: tenant->limit;

		if (bound && bound / run->sample < FAITHFUL_BOUND) {
			remarks_add(
				warnings,
				"the %s of tenant '%s' was simulated as %s, which is too small to be "
				"faithful; record more of the keys",
				tenant->reserve ? "reserve" : "limit", tenant->name,
				units_bytes((double)bound / run->sample).text);
			break;
		}
	}
}
