#include <inttypes.h>
#include <math.h>
#include <sys/param.h>

#include "app/belay-sim/prose.h"
#include "app/belay-sim/report.h"
#include "app/common/table.h"
#include "app/common/units.h"

/* The last columns of the table of runs, which a narrow terminal does without. */
enum details {
	DETAILS_NONE,
	DETAILS_ITEMS,
	DETAILS_ALL,
};

static void run_columns(const struct sim_options *sim, struct table *table)
{
	table_number_column(table, "memory");
	table_text_column(table, "allocator");
	table_text_column(table, "eviction");
	for (unsigned i = 0; i < sim->axis_count; i++)
		if (axis_is_extra(&sim->axes[i]))
			table_text_column(table, sim->axes[i].name);
}

static void run_cells(const struct run *run, struct table *table)
{
	table_cellf(table, "%s%s",
		    run->unreachable ? "not at "
		    : run->at_floor  ? "<= "
				     : "",
		    units_bytes(run->settings.memory).text);
	table_cell(table, run_allocator(run));
	table_cell(table, run_eviction(run));
	for (unsigned i = 0; i < run->sim->axis_count; i++)
		if (axis_is_extra(&run->sim->axes[i]))
			table_cell(table, run->values[i]);
}

/* In misses or, after a search, in memory. */
static void change_cell(const struct run *run, const struct run *baseline, struct table *table)
{
	if (!baseline || baseline == run || baseline->unreachable || run->unreachable ||
	    baseline->at_floor || run->at_floor || !baseline->tally.misses)
		table_cell(table, "");
	else if (run->sim->target_miss_ratio)
		table_cellf(table, "%+.1f%%",
			    100.0 * run->settings.memory / baseline->settings.memory - 100);
	else
		table_cellf(table, "%+.1f%%",
			    100.0 * run->tally.misses / baseline->tally.misses - 100);
}

static void runs_table(const struct study *study, enum details details, struct table *table)
{
	const struct sim_options *sim = study->sim;
	bool compared = false;

	for (unsigned i = 0; i < study->count; i++) {
		const struct run *baseline = study_baseline(study, study->runs[i]);

		compared |= baseline && baseline != study->runs[i];
	}
	run_columns(sim, table);
	table_number_column(table, "miss ratio");
	if (study_has_outcomes(study))
		table_number_column(table, "recorded");
	if (compared)
		table_number_column(table, sim->target_miss_ratio ? "memory vs static lru"
								  : "vs static lru");
	if (details >= DETAILS_ITEMS)
		table_number_column(table, "items");
	if (details == DETAILS_ALL)
		table_number_column(table, "pages moved");
	if (sim->backend_count)
		table_number_column(table, "worst P99");
	if (sim->fan_out)
		table_number_column(table, "request P99");
	for (unsigned i = 0; i < study->count; i++) {
		const struct run *run = study->runs[i];

		run_cells(run, table);
		table_cell(table, units_percent(tally_miss_ratio(run->tally), 2).text);
		if (study_has_outcomes(study))
			table_cell(table,
				   units_percent(tally_recorded_miss_ratio(run->tally), 2).text);
		if (compared)
			change_cell(run, study_baseline(study, run), table);
		if (details >= DETAILS_ITEMS)
			table_cell(table, units_count(run->summary.totals.curr_items).text);
		if (details == DETAILS_ALL)
			table_cell(table, units_count(run->summary.totals.slabs_moved).text);
		if (sim->backend_count)
			table_cell(table, units_seconds(run_worst_p99(run)).text);
		if (sim->fan_out)
			table_cell(
				table,
				units_seconds(latencies_quantile(&run->fanned, 0.99) / 1e6).text);
	}
}

static void tenant_row(const struct study *study, const struct run *run, unsigned number,
		       struct table *table)
{
	const struct run_tenant *tenant = &run->tenants[number];

	run_cells(run, table);
	table_cell(table, study->roster.names[number]);
	table_cell(table, units_count(tenant->tally.gets).text);
	table_cell(table, units_percent(tally_miss_ratio(tenant->tally), 2).text);
	if (study_has_outcomes(study))
		table_cell(table, units_percent(tally_recorded_miss_ratio(tenant->tally), 2).text);
	table_cell(table, units_bytes(tenant->slot < 0 ? NAN : (double)tenant->last.bytes).text);
	if (run->sim->backend_count)
		table_cell(table,
			   units_seconds(
				   tenant->backend
					   ? latencies_quantile(&tenant->backend->latencies, 0.99) /
						     1e6
					   : NAN)
				   .text);
}

static void tenants_table(const struct study *study, struct table *table)
{
	run_columns(study->sim, table);
	table_text_column(table, "tenant");
	table_number_column(table, "gets");
	table_number_column(table, "miss ratio");
	if (study_has_outcomes(study))
		table_number_column(table, "recorded");
	table_number_column(table, "holds");
	if (study->sim->backend_count)
		table_number_column(table, "P99");
	for (unsigned i = 0; i < study->count; i++) {
		const struct run *run = study->runs[i];

		for (unsigned t = 0; t < TENANTS_MAX; t++)
			if (study_shows_tenant(study, run, t))
				tenant_row(study, run, t, table);
	}
}

static void put_notes(const struct study *study, struct buffer *out)
{
	const struct trace_info *trace = study_trace(study);
	bool unreachable = false;
	uint64_t refused = 0;

	for (unsigned i = 0; i < study->count; i++) {
		unreachable |= study->runs[i]->unreachable;
		refused = MAX(study->runs[i]->client.refused, refused);
	}
	if (study_has_outcomes(study))
		buffer_puts(
			out,
			"\n\"recorded\" is the miss ratio of the same gets in the real server.\n");
	if (trace && trace->skipped)
		buffer_printf(out, "\nBad lines skipped: %" PRIu64 "\n", trace->skipped);
	if (refused)
		buffer_printf(
			out,
			"\nStores refused, as larger than -I or for want of room: up to %" PRIu64
			"\n",
			refused);
	if (unreachable)
		buffer_puts(
			out,
			"\n\"not at\": the target is out of reach, since nothing was evicted at that "
			"size or no more fits in this machine.\n");
}

static void put_runs(const struct study *study, const struct terminal *terminal, struct buffer *out)
{
	size_t width = prose_width(terminal);

	for (enum details details = DETAILS_ALL;; details--) {
		struct table table = {.fold = true};

		runs_table(study, details, &table);

		size_t needed = 0;

		for (unsigned i = 0; i < table.columns; i++)
			needed += table.width[i] + (i ? strlen("  ") : 0);
		if (!width || needed <= width || details == DETAILS_NONE) {
			table_finish(&table, width, terminal->colour, out);
			return;
		}
		buffer_free(&table.cells);
	}
}

void report_tables(const struct study *study, const struct terminal *terminal, struct buffer *out)
{
	const struct run *first = study->runs[0];
	struct buffer lines = {0};

	if (study_trace(study))
		report_trace(study_trace(study), &lines);
	buffer_printf(&lines, "%s requests in %s, of which %s gets are counted\n\n",
		      units_count(first->now.requests).text,
		      units_seconds(first->now.time_us / 1e6).text,
		      units_count(first->tally.gets).text);
	prose_wrap(&lines, terminal, out);
	put_runs(study, terminal, out);
	if (study->roster.by_prefix || study->sim->backend_count > 1) {
		struct table table = {.fold = true};

		buffer_puts(out, "\n");
		tenants_table(study, &table);
		table_finish(&table, prose_width(terminal), terminal->colour, out);
	}
	put_notes(study, &lines);
	prose_wrap(&lines, terminal, out);
}
