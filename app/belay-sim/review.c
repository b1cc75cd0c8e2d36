#include "app/belay-sim/review.h"

#include "app/belay-sim/scale.h"

/* Less than this share of the requests is as good as none. */
#define NEGLIGIBLE 0.01

/* The census may lack a few hot keys, but then the runs have hit them. */
static void check_repeats(struct study *study)
{
	double requests = (double)study->runs[0]->now.requests / study->runs[0]->sample;
	const struct columns *columns = &study_trace(study)->columns;

	for (unsigned i = 0; i < study->count; i++)
		if (tally_miss_ratio(study->runs[i]->tally) < 1 - NEGLIGIBLE)
			return;
	if ((double)study->census.repeats < NEGLIGIBLE * requests)
		remarks_add(&study->warnings,
			    "%severy key is new, so no cache could hit; check that the column '%s' "
			    "is the key, and name another with --columns key=NAME",
			    study->census.repeats ? "almost " : "",
			    columns->names[columns->of[ROLE_KEY]]);
}

static void check_cold_start(struct study *study)
{
	const struct run *run = study->runs[0];
	double share = (double)study->census.cold_hits * run->sample / (double)run->tally.gets;

	if (share >= NEGLIGIBLE)
		remarks_add(
			&study->warnings,
			"the server was warm and the simulation starts empty, which adds about "
			"%.0f points to its miss ratios; give a longer --warm-up, or a longer trace",
			100 * share);
}

static void check_prefixes(struct study *study)
{
	for (unsigned i = 1; study->roster.by_prefix && i < study->roster.count; i++) {
		const struct run_tenant *tenant = &study->runs[0]->tenants[i];

		if (!tenant->tally.gets && !tenant->last.bytes &&
		    !tenants_find(&study_trace(study)->origin->tenants, study->roster.names[i],
				  NULL)) {
			remarks_add(
				&study->warnings,
				"no get is for tenant '%s'; hashed keys keep only the prefixes of the "
				"tenants that the daemon had",
				study->roster.names[i]);
			return;
		}
	}
}

void review_study(struct study *study)
{
	const struct trace_info *trace = study_trace(study);

	if (!trace)
		return;
	study->warnings = trace->warnings;
	check_repeats(study);
	check_cold_start(study);
	if (trace->origin)
		check_prefixes(study);
	if (trace->origin && trace->origin->sample > 1 && !scale_all_reads(trace->origin).sampled)
		remarks_add(
			&study->warnings,
			"the daemon's count of reads, at the recording's end, was not reached, so a few hot keys in or out of "
			"the sample can shift all miss ratios by several points");
	for (unsigned i = 0; i < study->count; i++)
		scale_review(study->runs[i], &study->warnings);
}
