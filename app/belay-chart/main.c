/* Lets the project's scripts draw charts as its programs do. */
#include <err.h>
#include <jansson.h>
#include <stdlib.h>
#include <sysexits.h>
#include <unistd.h>

#include "app/common/chart.h"

static const char usage[] =
	"usage: belay-chart < CHART.json > CHART.svg\n\n"
	"{\"kind\": \"lines|stacked|bars\", \"title\": TEXT, \"subtitle\": TEXT,\n"
	" \"x\": AXIS, \"y\": AXIS, \"series\": [{\"name\": TEXT, \"points\": [[X, Y], ...]}],\n"
	" \"marks\": [{\"label\": TEXT, \"x\": X}], \"categories\": [TEXT, ...]}\n\n"
	"AXIS is {\"label\": TEXT, \"unit\": \"count|bytes|ratio|seconds\", \"log\": BOOL, \"max\": N}.\n"
	"Only series is required. With bars, X is the index of a category.\n";

enum {
	MAX_ITEMS = 64
};

#define UNPACK(json, ...)                                         \
	do {                                                      \
		json_error_t error;                               \
		if (json_unpack_ex(json, &error, 0, __VA_ARGS__)) \
			errx(EX_DATAERR, "%s", error.text);       \
	} while (0)

static int choice(const char *word, const char *const *words)
{
	for (int i = 0; words[i]; i++)
		if (!word || !strcmp(word, words[i]))
			return i;
	errx(EX_DATAERR, "unknown kind or unit\n%s", usage);
}

static struct chart_axis read_axis(json_t *json)
{
	struct chart_axis axis = {0};
	const char *unit = NULL;
	int log = 0;

	if (json)
		UNPACK(json, "{s?s s?s s?b s?F !}", "label", &axis.label, "unit", &unit, "log",
		       &log, "max", &axis.max);
	axis.unit = choice(unit, (const char *[]){"count", "bytes", "ratio", "seconds", NULL});
	axis.log = log;
	return axis;
}

static struct chart_series read_series(json_t *json)
{
	struct chart_series series = {0};
	json_t *list;

	UNPACK(json, "{s?s so !}", "name", &series.name, "points", &list);
	series.count = json_array_size(list);

	struct chart_point *points = calloc(series.count + 1, sizeof(*points));

	if (!points)
		err(EX_OSERR, "points");
	for (size_t i = 0; i < series.count; i++)
		UNPACK(json_array_get(list, i), "[FF!]", &points[i].x, &points[i].y);
	series.points = points;
	return series;
}

static size_t length(const json_t *list)
{
	if (json_array_size(list) > MAX_ITEMS)
		errx(EX_DATAERR, "a chart has at most %d series, marks or categories", MAX_ITEMS);
	return json_array_size(list);
}

static void draw(json_t *json, struct buffer *out)
{
	struct chart_series series[MAX_ITEMS];
	struct chart_mark marks[MAX_ITEMS];
	const char *categories[MAX_ITEMS], *kind = NULL;
	struct chart chart = {.series = series, .marks = marks, .categories = categories};
	json_t *x = NULL, *y = NULL, *series_list, *mark_list = NULL, *category_list = NULL;

	UNPACK(json, "{s?s s?s s?s s?o s?o so s?o s?o !}", "kind", &kind, "title", &chart.title,
	       "subtitle", &chart.subtitle, "x", &x, "y", &y, "series", &series_list, "marks",
	       &mark_list, "categories", &category_list);
	chart.kind = choice(kind, (const char *[]){"lines", "stacked", "bars", NULL});
	chart.x = read_axis(x);
	chart.y = read_axis(y);
	chart.series_count = length(series_list);
	chart.mark_count = length(mark_list);
	chart.category_count = length(category_list);
	for (size_t i = 0; i < chart.series_count; i++)
		series[i] = read_series(json_array_get(series_list, i));
	for (size_t i = 0; i < chart.mark_count; i++)
		UNPACK(json_array_get(mark_list, i), "{ss sF !}", "label", &marks[i].label, "x",
		       &marks[i].x);
	for (size_t i = 0; i < chart.category_count; i++)
		UNPACK(json_array_get(category_list, i), "s", &categories[i]);
	chart_svg(&chart, out);
	for (size_t i = 0; i < chart.series_count; i++)
		free((void *)series[i].points);
}

int main(int argc, char **argv)
{
	struct buffer out = {0};
	json_error_t error;

	if (argc > 1) {
		fputs(usage, stderr);
		return strcmp(argv[1], "--help") ? EX_USAGE : 0;
	}

	json_t *json = json_loadf(stdin, 0, &error);

	if (!json)
		errx(EX_DATAERR, "line %d: %s", error.line, error.text);
	draw(json, &out);
	if (!text_write(&out, STDOUT_FILENO))
		err(EX_IOERR, "standard output");
	json_decref(json);
	buffer_free(&out);
	return 0;
}
