#include <errno.h>
#include <stdlib.h>

#include "app/belay-sim/report.h"
#include "app/common/chart.h"

enum {
	MAX_BANDS = 9, /* of an allocation chart, besides "others" */
	NAME_SIZE = RUN_LABEL_SIZE + 40,
};

/* A chart and the storage that it points into. */
struct figure {
	struct chart chart;
	struct chart_series series[MAX_RUNS];
	struct chart_point points[MAX_RUNS][TIMELINE_SAMPLES];
	char names[MAX_RUNS][NAME_SIZE];
	char subtitle[NAME_SIZE];
};

static const struct chart_axis requests_axis = {"requests", UNIT_COUNT};
static const struct chart_axis miss_ratio_axis = {"miss ratio", UNIT_RATIO};

static void begin(struct figure *figure, struct chart chart)
{
	figure->chart = chart;
	figure->chart.series = figure->series;
}

static size_t add_series(struct figure *figure, const char *name)
{
	size_t index = figure->chart.series_count++;

	snprintf(figure->names[index], NAME_SIZE, "%s", name);
	figure->series[index] =
		(struct chart_series){figure->names[index], figure->points[index], 0};
	return index;
}

static void add_point(struct figure *figure, size_t series, double x, double y)
{
	struct chart_point *points = figure->points[series];
	size_t at = figure->series[series].count++;

	for (; at && points[at - 1].x > x; at--)
		points[at] = points[at - 1];
	points[at] = (struct chart_point){x, y};
}

static char *full_label(const struct run *run, char name[NAME_SIZE])
{
	char label[RUN_LABEL_SIZE];

	snprintf(name, NAME_SIZE, "%s, %s", units_bytes(run->settings.memory).text,
		 run_label(run, label));
	return name;
}

static const char *source_of(const struct study *study)
{
	const struct workload_config *workload = &study->sim->workload;

	return workload->generator ? workload->generator : workload->trace;
}

static void misses_over_time(const struct study *study, struct figure *figure)
{
	begin(figure, (struct chart){CHART_LINES, "Miss ratio over time", source_of(study),
				     requests_axis, miss_ratio_axis});
	for (unsigned r = 0; r < study->count; r++) {
		const struct timeline *timeline = &study->runs[r]->timeline;
		char name[NAME_SIZE];
		size_t series = add_series(figure, full_label(study->runs[r], name));

		for (unsigned i = 0; i < timeline->count; i++)
			add_point(figure, series, timeline->samples[i].requests,
				  timeline_miss_ratio(timeline, i));
	}
}

static bool has_sizes(const struct study *study)
{
	const struct axis *memory = sim_options_axis(study->sim, "memory");

	return memory && memory->count > 1;
}

static void misses_against_size(const struct study *study, struct figure *figure)
{
	begin(figure, (struct chart){CHART_LINES,
				     "Miss ratio against memory",
				     source_of(study),
				     {"memory", UNIT_BYTES},
				     miss_ratio_axis});
	for (unsigned r = 0; r < study->count; r++) {
		const struct run *run = study->runs[r];
		char label[RUN_LABEL_SIZE];
		size_t series = 0;

		run_label(run, label);
		while (series < figure->chart.series_count && strcmp(figure->names[series], label))
			series++;
		if (series == figure->chart.series_count)
			add_series(figure, label);
		add_point(figure, series, run->settings.memory, tally_miss_ratio(run->tally));
	}

	const struct chart_series *first = figure->series;

	figure->chart.x.log = first->points[first->count - 1].x >= 16 * first->points[0].x;
}

/* Neighbouring classes share a band, so that few bands cover them all and each is worth seeing. */
static void classes_over_time(const struct run *run, struct figure *figure)
{
	const struct timeline *timeline = &run->timeline;
	double weights[ALLOC_MAX_CLASSES] = {0}, total = 0, weight = 0;
	unsigned first = 0, last_used = 0;

	for (unsigned c = 0; c < run->summary.class_count; c++) {
		for (unsigned i = 0; i < timeline->count; i++)
			weights[c] += timeline->samples[i].class_bytes[c];
		total += weights[c];
		last_used = weights[c] ? c : last_used;
	}
	for (unsigned c = 0; c <= last_used; c++) {
		first = weight ? first : c;
		weight += weights[c];
		if (c < last_used && (!weight || (weight < total / MAX_BANDS && weights[c + 1])))
			continue;

		char name[NAME_SIZE];

		snprintf(name, sizeof(name), "%s%s%s",
			 units_bytes(run->summary.chunk_size[first]).text, first < c ? " to " : "",
			 first < c ? units_bytes(run->summary.chunk_size[c]).text : "");

		size_t series = add_series(figure, name);

		for (unsigned i = 0; i < timeline->count; i++) {
			double bytes = 0;

			for (unsigned member = first; member <= c; member++)
				bytes += timeline->samples[i].class_bytes[member];
			add_point(figure, series, timeline->samples[i].requests, bytes);
		}
		weight = 0;
	}
}

static void tenants_over_time(const struct study *study, const struct run *run,
			      struct figure *figure)
{
	for (unsigned t = 0; t < TIMELINE_TENANTS; t++) {
		if (run->tenants[t].slot < 0 || !study_shows_tenant(study, run, t))
			continue;

		size_t series = add_series(figure, study->roster.names[t]);

		for (unsigned i = 0; i < run->timeline.count; i++)
			add_point(figure, series, run->timeline.samples[i].requests,
				  run->timeline.samples[i].tenant_bytes[t]);
	}
}

static void begin_allocation(struct figure *figure, const char *title, const struct run *run)
{
	begin(figure, (struct chart){CHART_STACKED,
				     title,
				     full_label(run, figure->subtitle),
				     requests_axis,
				     {"memory", UNIT_BYTES, .max = run->settings.memory}});
}

/* `number` is 0 for a chart of all runs. */
static bool save(const struct figure *figure, const char *directory, const char *name,
		 unsigned number, struct error *error)
{
	struct buffer svg = {0};
	char path[PATH_MAX + 64];

	snprintf(path, sizeof(path), "%s/%s%s%.0u.svg", directory, name, number ? "-" : "", number);
	chart_svg(&figure->chart, &svg);

	bool saved = text_save(&svg, path) ||
		     error_set(error, "cannot write %s: %s", path, strerror(errno));

	buffer_free(&svg);
	return saved;
}

static bool save_all(const struct study *study, struct figure *figure, const char *directory,
		     struct error *error)
{
	misses_over_time(study, figure);

	bool good = save(figure, directory, "miss-ratio", 0, error);

	if (good && has_sizes(study)) {
		misses_against_size(study, figure);
		good = save(figure, directory, "size", 0, error);
	}
	for (unsigned r = 0; good && r < study->count; r++) {
		const struct run *run = study->runs[r];

		begin_allocation(figure, "Pages by chunk size", run);
		classes_over_time(run, figure);
		good = save(figure, directory, "classes", r + 1, error);
		if (good && run->settings.tenants.count > 1) {
			begin_allocation(figure, "Memory by tenant", run);
			tenants_over_time(study, run, figure);
			good = save(figure, directory, "tenants", r + 1, error);
		}
	}
	return good;
}

bool report_svg(const struct study *study, const char *directory, struct error *error)
{
	struct figure *figure = malloc(sizeof(*figure));
	bool good = figure ? save_all(study, figure, directory, error)
			   : error_set(error, "out of memory");

	free(figure);
	return good;
}

void report_plot(const struct study *study, const struct terminal *terminal, struct buffer *out)
{
	struct figure *figure = malloc(sizeof(*figure));
	struct terminal area = *terminal;

	if (!figure) {
		out->failed = true;
		return;
	}
	if (has_sizes(study))
		misses_against_size(study, figure);
	else
		misses_over_time(study, figure);
	figure->chart.subtitle = figure->chart.y.label = NULL;
	area.rows = area.rows < 22 ? area.rows : 22;
	buffer_puts(out, "\n");
	chart_terminal(&figure->chart, &area, out);
	free(figure);
}
