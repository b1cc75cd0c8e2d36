#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "app/common/chart.h"
#include "app/common/scale.h"

enum {
	LABEL_WIDTH = 8,
	LEFT = LABEL_WIDTH + 2,
	MIN_PLOT_ROWS = 3,
	MAX_COLUMNS = 400,
	MAX_PLOT_ROWS = 100,
	STYLES = 6,
};

static const char symbols[STYLES] = {'*', '+', 'o', 'x', '#', '@'};
static const char *const colours[STYLES] = {"\033[36m", "\033[33m", "\033[32m",
					    "\033[35m", "\033[31m", "\033[34m"};

struct cell {
	uint8_t dots; /* two across and four down, in Braille's order */
	uint8_t style;
	bool marked;
};

struct canvas {
	const struct chart *chart;
	const struct terminal *terminal;
	struct buffer *out;
	bool braille; /* without colour, only symbols tell several series apart */
	int columns, rows;
	struct scale x, y;
	struct cell *cells;
};

static int dot_x(const struct canvas *c, double value)
{
	return (int)lround(scale_place(&c->x, value) * (c->columns * 2 - 1));
}

static int dot_y(const struct canvas *c, double value)
{
	return (int)lround((1 - scale_place(&c->y, value)) * (c->rows * 4 - 1));
}

static void draw_segment(struct canvas *c, struct chart_point from, struct chart_point to,
			 size_t series)
{
	static const uint8_t bits[4][2] = {{0x01, 0x08}, {0x02, 0x10}, {0x04, 0x20}, {0x40, 0x80}};
	int x0 = dot_x(c, from.x), dx = dot_x(c, to.x) - x0;
	int y0 = dot_y(c, from.y), dy = dot_y(c, to.y) - y0;
	int steps = (int)fmax(1, fmax(abs(dx), abs(dy)));

	for (int i = 0; i <= steps; i++) {
		int x = x0 + (int)lround((double)dx * i / steps);
		int y = y0 + (int)lround((double)dy * i / steps);
		struct cell *cell = &c->cells[y / 4 * c->columns + x / 2];

		cell->dots |= bits[y % 4][x % 2];
		cell->style = series % STYLES;
	}
}

static void draw_data(struct canvas *c)
{
	for (size_t series = c->chart->series_count; series--;) {
		struct chart_point last = {NAN, NAN}, point;

		for (size_t i = 0; i < c->chart->series[series].count; i++) {
			if (!scale_point(c->chart, series, i, &point))
				continue;
			draw_segment(c, isnan(last.x) ? point : last, point, series);
			last = point;
		}
	}
	for (size_t i = 0; i < c->chart->mark_count; i++)
		for (int row = 0; row < c->rows; row++)
			c->cells[row * c->columns + dot_x(c, c->chart->marks[i].x) / 2].marked =
				true;
}

static const char *glyph(const struct canvas *c, const char *unicode, const char *ascii)
{
	return c->terminal->unicode ? unicode : ascii;
}

static void put_cell(const struct canvas *c, struct cell cell)
{
	if (!cell.dots) {
		buffer_puts(c->out, cell.marked ? glyph(c, "┊", ":") : " ");
		return;
	}
	buffer_puts(c->out, c->terminal->colour ? colours[cell.style] : "");
	if (c->braille)
		buffer_printf(c->out, "\xe2%c%c", 0xa0 | cell.dots >> 6, 0x80 | (cell.dots & 0x3f));
	else
		buffer_append(c->out, &symbols[cell.style], 1);
	buffer_puts(c->out, c->terminal->colour ? "\033[0m" : "");
}

static void put_row(const struct canvas *c, int row)
{
	const struct cell *cells = &c->cells[row * c->columns];
	struct units_text label = {""};
	int used = c->columns;

	for (unsigned i = 0; i < c->y.tick_count; i++)
		if (dot_y(c, c->y.ticks[i]) / 4 == row)
			label = units_format(c->chart->y.unit, c->y.ticks[i]);

	size_t len = text_fit(label.text, strlen(label.text), LABEL_WIDTH);

	text_repeat(c->out, " ", LABEL_WIDTH - text_width(label.text, len));
	buffer_printf(c->out, "%.*s %s", (int)len, label.text,
		      len ? glyph(c, "┤", "+") : glyph(c, "│", "|"));
	while (used && !cells[used - 1].dots && !cells[used - 1].marked)
		used--;
	for (int i = 0; i < used; i++)
		put_cell(c, cells[i]);
	buffer_puts(c->out, "\n");
}

/* Writes `text` around `centre`, if it fits between `*column` and the right edge. */
static void put_label(const struct canvas *c, int *column, int centre, const char *text)
{
	struct buffer safe = {0};
	int edge = LEFT + c->columns;

	text_append_safe(&safe, text, strlen(text));

	size_t len = text_fit(safe.data, safe.len, edge);
	int width = (int)text_width(safe.data, len);
	int start = (int)fmax(0, fmin(centre - floor(width / 2.0), edge - width));

	if (!*column || start > *column) {
		text_repeat(c->out, " ", start - *column);
		buffer_append(c->out, safe.data, len);
		*column = start + width;
	}
	buffer_free(&safe);
}

static void put_text_line(const struct canvas *c, int centre, const char *text)
{
	if (text) {
		put_label(c, &(int){0}, centre, text);
		buffer_puts(c->out, "\n");
	}
}

static void put_marks(const struct canvas *c)
{
	int column = 0;

	for (size_t i = 0; i < c->chart->mark_count; i++)
		if (c->chart->marks[i].label)
			put_label(c, &column, LEFT + dot_x(c, c->chart->marks[i].x) / 2,
				  c->chart->marks[i].label);
	buffer_puts(c->out, "\n");
}

static void put_x_axis(const struct canvas *c)
{
	unsigned next = 0;
	int column = 0;

	buffer_printf(c->out, "%*s%s", LEFT - 1, "", glyph(c, "└", "+"));
	for (int i = 0; i < c->columns; i++) {
		bool tick = next < c->x.tick_count && dot_x(c, c->x.ticks[next]) / 2 <= i;

		buffer_puts(c->out, tick ? glyph(c, "┬", "+") : glyph(c, "─", "-"));
		next += tick;
	}
	buffer_puts(c->out, "\n");
	for (unsigned i = 0; i < c->x.tick_count; i++)
		put_label(c, &column, LEFT + dot_x(c, c->x.ticks[i]) / 2,
			  units_format(c->chart->x.unit, c->x.ticks[i]).text);
	buffer_puts(c->out, "\n");
}

static void put_legend(const struct canvas *c)
{
	int column = 0;

	for (size_t i = 0; i < c->chart->series_count; i++) {
		const char *name = c->chart->series[i].name ? c->chart->series[i].name : "";
		struct buffer safe = {0};

		text_append_safe(&safe, name, strlen(name));
		column += 4 + (int)text_width(safe.data, safe.len);
		if (column <= LEFT + c->columns) {
			buffer_puts(c->out, "  ");
			put_cell(c, (struct cell){.dots = 0x36, .style = i % STYLES});
			buffer_puts(c->out, " ");
			buffer_append(c->out, safe.data, safe.len);
		}
		buffer_free(&safe);
	}
	buffer_puts(c->out, "\n");
}

static void put_chart(const struct canvas *c)
{
	const struct chart *chart = c->chart;

	put_text_line(c, 0, chart->title);
	put_text_line(c, 0, chart->subtitle);
	put_text_line(c, LABEL_WIDTH / 2, chart->y.label);
	if (chart->mark_count)
		put_marks(c);
	for (int row = 0; row < c->rows; row++)
		put_row(c, row);
	put_x_axis(c);
	put_text_line(c, LEFT + c->columns / 2, chart->x.label);
	if (chart->series_count > 1)
		put_legend(c);
}

void chart_terminal(const struct chart *chart, const struct terminal *terminal, struct buffer *out)
{
	int text_rows = 2 + !!chart->title + !!chart->subtitle + !!chart->y.label +
			!!chart->mark_count + !!chart->x.label + (chart->series_count > 1);
	struct canvas c = {
		.chart = chart,
		.terminal = terminal,
		.out = out,
		.braille = terminal->unicode && (terminal->colour || chart->series_count < 2),
		.columns = (int)fmin(terminal->columns, MAX_COLUMNS) - LEFT,
		.rows = (int)fmin((double)terminal->rows - text_rows, MAX_PLOT_ROWS),
	};

	if (c.columns < LEFT || c.rows < MIN_PLOT_ROWS) {
		if (terminal->rows)
			buffer_printf(out, "%.*s\n", (int)terminal->columns,
				      "(no room for a chart)");
		return;
	}
	c.x = scale_for_x(chart, c.columns / 9);
	c.y = scale_for_y(chart, (unsigned)fmin(10, c.rows / 2.5));
	c.cells = calloc((size_t)c.columns * c.rows, sizeof(*c.cells));
	if (!c.cells) {
		out->failed = true;
		return;
	}
	draw_data(&c);
	put_chart(&c);
	free(c.cells);
}
