#include <math.h>

#include "app/common/chart.h"
#include "app/common/scale.h"

enum {
	WIDTH = 800,
	PLOT_HEIGHT = 300,
	MARGIN = 20,
	LEFT = 88,
	RIGHT = WIDTH - 36,
	LINE = 20,
	LETTER = 7, /* a generous mean width at 13px */
	MOST_DOTS = 24,
};

/* Told apart with the common kinds of colour blindness, and on both backgrounds. */
static const char *const colours[] = {"#2f7ed8", "#e8871e", "#1fa37c", "#cc5fa0", "#8d8d8d",
				      "#d6493c", "#56b4e9", "#b5a319", "#8a6bd1", "#9c6b4a"};
enum {
	COLOURS = sizeof(colours) / sizeof(*colours)
};

/* The chart paints its own background, so it reads on any page whichever scheme applies. */
static const char style[] =
	"<style>\n"
	"text{font:13px sans-serif;fill:#24292f}.title{font-size:17px;font-weight:bold}\n"
	".dim{fill:#59636e}.small{font-size:11px}.page{fill:#fff}.grid{stroke:#e4e7eb}\n"
	".axis{stroke:#6e7781}\n"
	"@media (prefers-color-scheme:dark){text{fill:#e6edf3}.dim{fill:#9ea7b3}\n"
	".page{fill:#0d1117}.grid{stroke:#2a3038}.axis{stroke:#8b949e}}\n"
	"</style>\n";

struct drawing {
	const struct chart *chart;
	struct buffer *out;
	struct scale x, y;
	double top, bottom;
};

static double x_of(const struct drawing *d, double value)
{
	return LEFT + scale_place(&d->x, value) * (RIGHT - LEFT);
}

static double y_of(const struct drawing *d, double value)
{
	return d->bottom - scale_place(&d->y, value) * PLOT_HEIGHT;
}

static void put_text(struct buffer *out, double x, double y, const char *attributes,
		     const char *text)
{
	if (!text)
		return;
	buffer_printf(out, "<text x=\"%.1f\" y=\"%.1f\" %s>", x, y, attributes);
	text_append_xml(out, text);
	buffer_puts(out, "</text>\n");
}

static void put_line(struct buffer *out, double x1, double y1, double x2, double y2,
		     const char *attributes)
{
	buffer_printf(out, "<path d=\"M%.1f %.1fL%.1f %.1f\" %s/>\n", x1, y1, x2, y2, attributes);
}

/* Past the last colour, lines are dashed and areas paler. */
static void put_paint(struct buffer *out, size_t series, bool line)
{
	bool again = series / COLOURS % 2;

	if (line)
		buffer_printf(out, " fill=\"none\" stroke=\"%s\" stroke-width=\"2\"%s/>\n",
			      colours[series % COLOURS],
			      again ? " stroke-dasharray=\"6 3\"" : " stroke-linejoin=\"round\"");
	else
		buffer_printf(out, " fill=\"%s\"%s/>\n", colours[series % COLOURS],
			      again ? " fill-opacity=\"0.55\"" : "");
}

/* Draws the title, subtitle and legend, and returns where they end. */
static double draw_heading(const struct chart *chart, struct buffer *out)
{
	double x = WIDTH, y = 8;

	if (chart->title)
		put_text(out, MARGIN, y += LINE + 2, "class=\"title\"", chart->title);
	if (chart->subtitle)
		put_text(out, MARGIN, y += LINE, "class=\"dim\"", chart->subtitle);
	y += 6;
	for (size_t i = 0; i < chart->series_count; i++) {
		const char *name = chart->series[i].name;
		double width = name ? 42 + LETTER * text_width(name, strlen(name)) : 0;

		if (!name)
			continue;
		if (x + width > WIDTH) {
			x = MARGIN;
			y += LINE;
		}
		buffer_printf(out, "<path d=\"M%.1f %.1f%s\"", x, y - 4.5,
			      chart->kind == CHART_LINES ? "h18" : "m6 -6h12v12h-12z");
		put_paint(out, i, chart->kind == CHART_LINES);
		put_text(out, x + 24, y, "", name);
		x += width;
	}
	return y;
}

static void draw_axes(const struct drawing *d)
{
	const struct chart *chart = d->chart;

	for (unsigned i = 0; i < d->y.tick_count; i++) {
		double y = y_of(d, d->y.ticks[i]);

		put_line(d->out, LEFT, y, RIGHT, y, "class=\"grid\"");
		put_text(d->out, LEFT - 8, y + 4, "class=\"dim\" text-anchor=\"end\"",
			 units_format(chart->y.unit, d->y.ticks[i]).text);
	}
	for (unsigned i = 0; chart->kind != CHART_BARS && i < d->x.tick_count; i++) {
		double x = x_of(d, d->x.ticks[i]);

		put_line(d->out, x, d->bottom, x, d->bottom + 5, "class=\"axis\"");
		put_text(d->out, x, d->bottom + LINE, "class=\"dim\" text-anchor=\"middle\"",
			 units_format(chart->x.unit, d->x.ticks[i]).text);
	}
	put_line(d->out, LEFT, d->bottom, RIGHT, d->bottom, "class=\"axis\"");
	put_text(d->out, (LEFT + RIGHT) / 2.0, d->bottom + 2 * LINE + 2, "text-anchor=\"middle\"",
		 chart->x.label);
	put_text(d->out, -(d->top + d->bottom) / 2, MARGIN + 2,
		 "transform=\"rotate(-90)\" text-anchor=\"middle\"", chart->y.label);
}

/* Continues a path through a series, forwards or backwards. */
static void trace(const struct drawing *d, size_t series, bool backwards, char *command)
{
	size_t count = d->chart->series[series].count;
	struct chart_point point;

	for (size_t i = 0; i < count; i++) {
		if (!scale_point(d->chart, series, backwards ? count - 1 - i : i, &point))
			continue;
		buffer_printf(d->out, "%c%.1f %.1f", *command, x_of(d, point.x), y_of(d, point.y));
		*command = 'L';
	}
}

static void draw_line(const struct drawing *d, size_t series)
{
	size_t count = d->chart->series[series].count;
	struct chart_point point;
	char command = 'M';

	buffer_puts(d->out, "<path d=\"");
	trace(d, series, false, &command);
	buffer_puts(d->out, "\"");
	put_paint(d->out, series, true);
	for (size_t i = 0; count <= MOST_DOTS && i < count; i++)
		if (scale_point(d->chart, series, i, &point))
			buffer_printf(
				d->out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\" fill=\"%s\"/>\n",
				x_of(d, point.x), y_of(d, point.y), colours[series % COLOURS]);
}

static void draw_area(const struct drawing *d, size_t series)
{
	char command = 'M';

	buffer_puts(d->out, "<path d=\"");
	trace(d, series, false, &command);
	if (series)
		trace(d, series - 1, true, &command);
	else if (command == 'L')
		buffer_printf(d->out, "V%.1fH%.1f", d->bottom,
			      x_of(d, d->chart->series->points->x));
	buffer_puts(d->out, "\"");
	put_paint(d->out, series, false);
}

static double group_width(const struct chart *chart)
{
	return (RIGHT - LEFT) / fmax(1, chart->category_count);
}

static void draw_bars(const struct drawing *d, size_t series)
{
	const struct chart *chart = d->chart;
	double group = group_width(chart), width = fmin(64, group * 0.84 / chart->series_count);
	struct chart_point point;

	for (size_t i = 0; i < chart->series[series].count; i++) {
		if (!scale_point(chart, series, i, &point) || point.x < 0 ||
		    point.x >= chart->category_count)
			continue;

		double x = LEFT + (point.x + 0.5) * group +
			   (series - chart->series_count / 2.0) * width;
		double y = y_of(d, point.y);
		struct units_text value = chart->y.unit == UNIT_RATIO
						  ? units_percent(point.y, 1)
						  : units_format(chart->y.unit, point.y);

		buffer_printf(d->out, "<path d=\"M%.1f %.1fV%.1fh%.1fV%.1fz\"", x + 1, d->bottom, y,
			      width - 2, d->bottom);
		put_paint(d->out, series, false);
		if (strlen(value.text) * 6.5 <= width)
			put_text(d->out, x + width / 2, y - 5,
				 "class=\"small\" text-anchor=\"middle\"", value.text);
	}
}

static void draw_labels(const struct drawing *d)
{
	const struct chart *chart = d->chart;

	for (size_t i = 0; chart->kind == CHART_BARS && i < chart->category_count; i++)
		put_text(d->out, LEFT + (i + 0.5) * group_width(chart), d->bottom + LINE,
			 "text-anchor=\"middle\"", chart->categories[i]);
	for (size_t i = 0; i < chart->mark_count; i++) {
		double x = x_of(d, chart->marks[i].x);

		put_line(d->out, x, d->top - 2, x, d->bottom,
			 "class=\"axis\" stroke-dasharray=\"4 3\"");
		put_text(d->out, x, d->top - 7,
			 x > RIGHT - 60 ? "text-anchor=\"end\"" : "text-anchor=\"middle\"",
			 chart->marks[i].label);
	}
}

void chart_svg(const struct chart *chart, struct buffer *out)
{
	struct buffer body = {0};
	struct drawing d = {chart, &body, scale_for_x(chart, 10), scale_for_y(chart, 8)};

	d.top = draw_heading(chart, &body) + (chart->mark_count ? 36 : 24);
	d.bottom = d.top + PLOT_HEIGHT;
	draw_axes(&d);
	for (size_t i = 0; i < chart->series_count; i++) {
		if (chart->kind == CHART_BARS)
			draw_bars(&d, i);
		else if (chart->kind == CHART_STACKED)
			draw_area(&d, i);
		else
			draw_line(&d, chart->series_count - 1 - i); /* the first lies on top */
	}
	draw_labels(&d);

	double height = d.bottom + (chart->x.label ? 58 : 38);

	buffer_printf(out,
		      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%.0f\" "
		      "viewBox=\"0 0 %d %.0f\" role=\"img\">\n<title>",
		      WIDTH, height, WIDTH, height);
	text_append_xml(out, chart->title ? chart->title : "Chart");
	buffer_printf(out, "</title>\n%s", style);
	buffer_puts(out, "<rect class=\"page\" width=\"100%\" height=\"100%\" rx=\"6\"/>\n");
	buffer_append(out, body.data, body.len);
	buffer_puts(out, "</svg>\n");
	out->failed |= body.failed;
	buffer_free(&body);
}
