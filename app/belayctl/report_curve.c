/* The hit-ratio curve, in the terminal and as SVG. */
#include <stdlib.h>
#include <sys/param.h>

#include "app/belayctl/reports.h"
#include "app/common/chart.h"

#define NO_CURVE "No curve yet: it needs reads, and an allocator other than static."

enum {
	MAX_COLUMNS = 120,
	MAX_ROWS = 28,
	MIN_ROWS = 10,
	OTHER_ROWS = 7, /* the table below the plot, and the shell's prompt */
};

static void write_title(const json_t *curve, char *title, size_t size)
{
	const char *tenant = field_text(curve, "tenant");
	double class = field_number(curve, "class");
	char of_class[32] = "";

	if (class)
		snprintf(of_class, sizeof(of_class), ", class %.0f", class);
	snprintf(title, size, "Estimated hit ratio by memory%s%s%s", *tenant ? ", tenant " : "",
		 tenant, of_class);
}

/* Draws SVG when there is no terminal. */
static void draw(const json_t *curve, const struct terminal *terminal, struct buffer *out)
{
	json_t *given = json_object_get(curve, "points"), *point;
	struct chart_point *points = calloc(json_array_size(given) + 1, sizeof(*points));
	char title[160], subtitle[160], today[48];
	size_t i;

	if (!points) {
		out->failed = true;
		return;
	}
	json_array_foreach (given, i, point)
		points[i] = (struct chart_point){field_number(point, "size"),
						 field_number(point, "hit_ratio")};
	write_title(curve, title, sizeof(title));
	snprintf(today, sizeof(today), "today, %s", units_bytes(field_number(curve, "size")).text);
	snprintf(subtitle, sizeof(subtitle), "%s today, %s with half the memory, %s with twice",
		 units_percent(field_number(curve, "hit_ratio"), 1).text,
		 units_percent(field_number(curve, "hit_ratio_half"), 1).text,
		 units_percent(field_number(curve, "hit_ratio_double"), 1).text);

	struct chart chart = {
		.title = title,
		.subtitle = terminal ? NULL : subtitle,
		.x = {"Memory", UNIT_BYTES},
		.y = {"Hit ratio", UNIT_RATIO, .max = 1},
		.series = &(struct chart_series){NULL, points, json_array_size(given)},
		.series_count = 1,
		.marks = &(struct chart_mark){today, field_number(curve, "size")},
		.mark_count = 1,
	};

	if (terminal)
		chart_terminal(&chart, terminal, out);
	else
		chart_svg(&chart, out);
	free(points);
}

static bool save_svg(struct session *session, const json_t *curve, const char *path)
{
	struct buffer svg = {0};

	if (!json_array_size(json_object_get(curve, "points")))
		return session_fail(session, STATUS_FAILED, NO_CURVE);
	draw(curve, NULL, &svg);

	bool saved = text_save(&svg, path) ||
		     session_fail(session, STATUS_FAILED, "cannot write %s: %m", path);

	buffer_free(&svg);
	return saved;
}

json_t *report_fetch_curve(struct session *session, json_t *arguments)
{
	const char *path = json_string_value(json_object_get(arguments, "svg"));
	json_t *request = json_copy(arguments);

	json_object_del(request, "svg");

	json_t *curve = session_ask(session, "curve", request);

	json_decref(request);
	if (!curve || !path || save_svg(session, curve, path))
		return curve;
	json_decref(curve);
	return NULL;
}

static json_t *predict(const json_t *curve, const char *label, double scale, const char *field)
{
	double ratio = field_number(curve, field);
	json_t *row = json_pack("{ss sf sf ss}", "label", label, "size",
				scale * field_number(curve, "size"), "ratio", ratio, "change", "");

	if (scale != 1)
		field_set_text(row, "change", "%+.1f points",
			       100 * (ratio - field_number(curve, "hit_ratio")));
	return row;
}

void report_curve(struct view *view, json_t *curve)
{
	static const struct column columns[] = {{"", "label", CELL_TEXT},
						{"MEMORY", "size", CELL_BYTES},
						{"HIT RATIO", "ratio", CELL_RATIO},
						{"CHANGE", "change", CELL_EXACT},
						{0}};
	struct terminal area = *view->terminal;

	if (!json_array_size(json_object_get(curve, "points"))) {
		view_line(view, STYLE_PLAIN, "%s", NO_CURVE);
		return;
	}
	area.columns = MIN(area.columns, MAX_COLUMNS);
	area.rows = MIN(MAX(area.rows, MIN_ROWS + OTHER_ROWS) - OTHER_ROWS, MAX_ROWS);
	draw(curve, &area, &view->out);

	json_t *rows = json_pack("[ooo]", predict(curve, "half", 0.5, "hit_ratio_half"),
				 predict(curve, "today", 1, "hit_ratio"),
				 predict(curve, "twice", 2, "hit_ratio_double"));

	buffer_puts(&view->out, "\n");
	view_table(view, columns, rows);
	json_decref(rows);
}
