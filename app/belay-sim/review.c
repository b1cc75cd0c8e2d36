#include "app/belay-sim/review.h"

#include "app/belay-sim/scale.h"
#include "app/common/units.h"

/* Less than this share of the requests is as good as none. */
#define NEGLIGIBLE 0.01

/* A faithful sample, and chance in the policies, move a miss ratio by up to about three points. */
#define WIDE_GAP 0.05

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

static void check_stores(struct study *study)
{
	bool refused = false;

	for (unsigned i = 0; i < study->count; i++) {
		if (study->runs[i]->summary.totals.total_items)
			return;
		refused |= study->runs[i]->client.refused;
	}
	remarks_add(
		&study->warnings, "nothing was ever stored, since %s",
		refused ? "no value fits; raise -I and -m, or check that the sizes are bytes"
		: study_has_outcomes(study)
			? "every get missed in the real server and no set followed; take the "
			  "trace while the application fills the cache"
			: "the trace has no sets, and a get of size 0 counts as a miss that the "
			  "client did not fill; to fill each miss, say --columns size=none "
			  "--value-size SIZE");
}

/* The share of the gets that miss only because the simulation starts empty. */
static double cold_share(const struct study *study)
{
	const struct run *run = study->runs[0];

	return (double)study->census.cold_hits * run->sample / (double)run->tally.gets;
}

static void check_cold_start(struct study *study)
{
	double share = cold_share(study);

	if (share >= NEGLIGIBLE)
		remarks_add(
			&study->warnings,
			"the server was warm and the simulation starts empty, which adds about "
			"%.0f points to its miss ratios; give a longer --warm-up, or a longer trace",
			100 * share);
}

/* What the cold start explains has its own warning. */
static void check_agreement(struct study *study)
{
	double simulated = tally_miss_ratio(study->as_recorded);
	double recorded = tally_recorded_miss_ratio(study->as_recorded);

	if (simulated < recorded - WIDE_GAP || simulated > recorded + cold_share(study) + WIDE_GAP)
		remarks_add(
			&study->warnings,
			"with the daemon's own settings the replay misses %s where the daemon "
			"missed %s, so do not rely on any of these figures. The trace lacks %s, "
			"or a change of settings while it was recorded; record again, for longer",
			units_percent(simulated, 1).text, units_percent(recorded, 1).text,
			simulated < recorded
				? "something such as memory that earlier items had taken, a flush"
				: "something such as dropped rows, enough keys for a fair sample");
}

static void check_floor(struct study *study, const struct run *run)
{
	if (run->at_floor)
		remarks_add(&study->warnings,
			    "%s reaches the target, and less might, but cannot be tried: %s",
			    units_bytes(run->settings.memory).text, run->floor.text);
}

static void check_prefixes(struct study *study)
{
	for (unsigned i = 1; study->roster.by_prefix && i < study->roster.count; i++) {
		const struct run_tenant *tenant = &study->runs[0]->tenants[i];

		if (!tenant->tally.gets && !tenant->last.bytes &&
		    !tenants_find(&study_origin(study)->settings.tenants, study->roster.names[i],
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

static void review_trace(struct study *study, const struct trace_info *trace)
{
	study->warnings = trace->warnings;
	check_repeats(study);
	check_cold_start(study);
	check_agreement(study);
	if (trace->origin)
		check_prefixes(study);
	if (trace->origin && trace->origin->sample > 1 && !scale_all_reads(trace->origin).sampled)
		remarks_add(
			&study->warnings,
			"the daemon's count of reads, at the recording's end, was not reached, so a few hot keys in or out of "
			"the sample can shift all miss ratios by several points");
}

void review_study(struct study *study)
{
	if (study_trace(study))
		review_trace(study, study_trace(study));
	check_stores(study);
	for (unsigned i = 0; i < study->count; i++) {
		check_floor(study, study->runs[i]);
		scale_review(study->runs[i], &study->warnings);
	}
}
