/* The hit-ratio curve, in the terminal and as SVG. */
#include <stdlib.h>
#include <sys/param.h>

#include "app/belayctl/reports.h"
#include "app/common/chart.h"

#define NO_CURVE "No curve yet: it needs reads, and an allocator other than static."

enum {
	MAX_COLUMNS = 120,
	MAX_ROWS = 28,
	MIN_ROWS = 9,
	TITLE_SIZE = 160,
	OTHER_ROWS = 4, /* the table's heading, blank lines and the shell's prompt */
};

/* Hit ratios that differ by less are the same, within the curves' error. */
#define SAME_RATIO 0.01

static bool is_whole_cache(const json_t *curve)
{
	return !*field_text(curve, "tenant") && !field_number(curve, "class");
}

/* The daemon refuses a memory below the sum of the reserves. */
static double least_size(const json_t *curve)
{
	return is_whole_cache(curve) ? field_number(curve, "reserved") : 0;
}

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

/* Draws SVG when there is no terminal. On one the caller writes the title, which may wrap. */
static void draw(const json_t *curve, const struct terminal *terminal, struct buffer *out)
{
	json_t *given = json_object_get(curve, "points"), *point;
	struct chart_point *points = calloc(json_array_size(given) + 1, sizeof(*points));
	char title[TITLE_SIZE], subtitle[TITLE_SIZE], today[48];
	double size = field_number(curve, "size");
	size_t i, count = 0;

	if (!points) {
		out->failed = true;
		return;
	}
	json_array_foreach (given, i, point)
		if (field_number(point, "size") >= least_size(curve))
			points[count++] = (struct chart_point){field_number(point, "size"),
							       field_number(point, "hit_ratio")};
	write_title(curve, title, sizeof(title));
	snprintf(today, sizeof(today), "today, %s", units_bytes(size).text);
	snprintf(subtitle, sizeof(subtitle), "%s today, %s with half the memory, %s with twice",
		 units_percent(field_number(curve, "hit_ratio"), 1).text,
		 size / 2 < least_size(curve)
			 ? "no room for the reserves"
			 : units_percent(field_number(curve, "hit_ratio_half"), 1).text,
		 units_percent(field_number(curve, "hit_ratio_double"), 1).text);
	if (*field_text(curve, "caveat"))
		snprintf(subtitle, sizeof(subtitle), "%s", field_text(curve, "caveat"));

	struct chart chart = {
		.title = terminal ? NULL : title,
		.subtitle = terminal ? NULL : subtitle,
		.x = {"Memory", UNIT_BYTES},
		.y = {"Hit ratio", UNIT_RATIO, .max = 1},
		.series = &(struct chart_series){NULL, points, count},
		.series_count = 1,
		.marks = &(struct chart_mark){today, size},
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

static json_t *add_row(json_t *rows, const json_t *curve, const char *label, double size,
		       double ratio)
{
	json_t *row = json_pack("{ss sf sf}", "label", label, "size", size, "ratio", ratio);

	field_set_text(row, "change", "%+.1f points",
		       100 * (ratio - field_number(curve, "hit_ratio")));
	json_array_append_new(rows, row);
	return row;
}

static void refuse_row(json_t *row)
{
	json_object_del(row, "ratio");
	field_set_text(row, "change", "refused");
}

static void add_sizes(json_t *rows, const json_t *curve)
{
	double size = field_number(curve, "size");
	json_t *half =
		add_row(rows, curve, "half", size / 2, field_number(curve, "hit_ratio_half"));
	json_t *today = add_row(rows, curve, "today", size, field_number(curve, "hit_ratio"));

	add_row(rows, curve, "twice", size * 2, field_number(curve, "hit_ratio_double"));
	field_set_text(today, "change", "%s", "");
	if (size / 2 < least_size(curve))
		refuse_row(half);
}

static void explain_refusal(struct view *notes, const json_t *curve, double memory)
{
	if (memory / 2 < field_number(curve, "reserved"))
		view_line(notes, STYLE_PLAIN,
			  "The reserves add up to %s, and the cache cannot be smaller.",
			  units_bytes(field_number(curve, "reserved")).text);
}

/* The rows and the advice that reserves and limits add to the whole cache's curve. */
static void add_lifts(json_t *rows, struct view *notes, const json_t *curve)
{
	double size = field_number(curve, "size"), today = field_number(curve, "hit_ratio");
	double twice = field_number(curve, "hit_ratio_double");
	double unbounded = field_number(curve, "hit_ratio_unbounded");
	json_t *lifts = json_object_get(curve, "lifts"), *best = json_array_get(lifts, 0), *lift;
	double best_ratio = best ? field_number(best, "hit_ratio") : today;
	bool all_gain_more = unbounded >= best_ratio + SAME_RATIO;
	size_t i;

	json_array_foreach (lifts, i, lift)
		field_set_text(add_row(rows, curve, "", size, field_number(lift, "hit_ratio")),
			       "label", "no %s for %s", field_text(lift, "bound"),
			       field_text(lift, "tenant"));
	if (all_gain_more)
		add_row(rows, curve, "no reserves or limits", size, unbounded);
	explain_refusal(notes, curve, size);
	if (best && best_ratio > twice - SAME_RATIO) {
		view_line(notes, STYLE_BOLD,
			  "Lifting this %s of %s would gain %s twice the memory:",
			  field_text(best, "bound"), units_bytes(field_number(best, "bytes")).text,
			  best_ratio >= twice + SAME_RATIO ? "more than" : "as much as");
		view_line(notes, STYLE_PLAIN, "  belayctl tenant set %s --%s 0",
			  field_text(best, "tenant"), field_text(best, "bound"));
	} else if (all_gain_more && unbounded > twice - SAME_RATIO) {
		view_line(notes, STYLE_BOLD,
			  "Lifting all reserves and limits would gain %s twice the memory.",
			  unbounded >= twice + SAME_RATIO ? "more than" : "as much as");
	}
}

/* A tenant's curve goes by what it holds, which is not what a larger cache would give it. */
static void add_cache_sizes(json_t *rows, struct view *notes, const json_t *curve)
{
	const json_t *cache = json_object_get(curve, "cache");
	double memory = field_number(cache, "size"), size = field_number(curve, "size");
	double reserve = field_number(curve, "reserve"), limit = field_number(curve, "limit");
	json_t *half = add_row(rows, curve, "half the whole cache", memory / 2,
			       field_number(cache, "hit_ratio_half"));

	add_row(rows, curve, "twice the whole cache", memory * 2,
		field_number(cache, "hit_ratio_double"));
	if (memory / 2 < field_number(curve, "reserved"))
		refuse_row(half);
	explain_refusal(notes, curve, memory);
	if (reserve > size / 2)
		view_line(notes, STYLE_PLAIN,
			  "Its reserve of %s keeps the tenant from falling to half.",
			  units_bytes(reserve).text);
	if (limit && limit < size * 2)
		view_line(notes, STYLE_PLAIN,
			  "Its limit of %s keeps the tenant from twice, whatever the cache has.",
			  units_bytes(limit).text);
}

static unsigned count_lines(const struct view *view)
{
	unsigned lines = 0;

	for (size_t i = 0; i < view->out.len; i++)
		lines += view->out.data[i] == '\n';
	return lines;
}

void report_curve(struct view *view, json_t *curve)
{
	static const struct column columns[] = {{"", "label", CELL_TEXT},
						{"MEMORY", "size", CELL_BYTES},
						{"HIT RATIO", "ratio", CELL_RATIO},
						{"CHANGE", "change", CELL_EXACT},
						{0}};
	struct terminal area = *view->terminal;
	struct view notes = {.terminal = view->terminal};
	char title[TITLE_SIZE];

	if (!json_array_size(json_object_get(curve, "points"))) {
		view_line(view, STYLE_PLAIN, "%s", NO_CURVE);
		return;
	}

	json_t *rows = json_array();

	if (*field_text(curve, "caveat"))
		view_line(&notes, STYLE_ALERT, "%s", field_text(curve, "caveat"));
	add_sizes(rows, curve);
	if (is_whole_cache(curve))
		add_lifts(rows, &notes, curve);
	else if (json_is_object(json_object_get(curve, "cache")))
		add_cache_sizes(rows, &notes, curve);

	write_title(curve, title, sizeof(title));
	view_line(view, STYLE_PLAIN, "%s", title);

	unsigned others =
		OTHER_ROWS + json_array_size(rows) + count_lines(view) + count_lines(&notes);

	area.columns = MIN(area.columns, MAX_COLUMNS);
	area.rows = MIN(MAX(area.rows, MIN_ROWS + others) - others, MAX_ROWS);
	draw(curve, &area, &view->out);
	buffer_puts(&view->out, "\n");
	view_table(view, columns, rows);
	if (notes.out.len) {
		buffer_puts(&view->out, "\n");
		buffer_append(&view->out, notes.out.data, notes.out.len);
	}
	buffer_free(&notes.out);
	json_decref(rows);
}
