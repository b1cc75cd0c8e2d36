/* One description of a chart, drawn as SVG or in a terminal. Any text is safe to put in it. */
#pragma once

#include "app/common/text.h"
#include "app/common/units.h"

enum chart_kind {
	CHART_LINES,
	CHART_STACKED, /* areas, one on another; every series has the same x values */
	CHART_BARS,    /* a group for each category; a point's x is the index of its category */
};

struct chart_point {
	double x, y; /* a point that is not finite is left out */
};

struct chart_series {
	const char *name;
	const struct chart_point *points; /* in order of x */
	size_t count;
};

/* A linear axis starts at 0. It ends at `max`, or past the data when that is 0. */
struct chart_axis {
	const char *label;
	enum unit unit;
	bool log;
	double max;
};

/* A labelled vertical line, such as today's size. */
struct chart_mark {
	const char *label;
	double x;
};

/* Any text may be NULL. */
struct chart {
	enum chart_kind kind;
	const char *title;
	const char *subtitle;
	struct chart_axis x, y;
	const struct chart_series *series;
	size_t series_count;
	const struct chart_mark *marks;
	size_t mark_count;
	const char *const *categories;
	size_t category_count;
};

/* Appends a whole SVG document. */
void chart_svg(const struct chart *chart, struct buffer *out);

/*
 * Appends at most terminal->rows lines of terminal->columns, with title, axes and legend: Braille
 * dots where there is Unicode, else ASCII. Every kind is drawn as lines.
 */
void chart_terminal(const struct chart *chart, const struct terminal *terminal, struct buffer *out);
