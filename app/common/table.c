#include "app/common/table.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/param.h>

#include "app/common/text.h"

#define CUT_MARK "..."

enum {
	GAP = 2,
	NARROWEST_CUT = 8,
};

static void add_column(struct table *table, const char *heading, bool left)
{
	assert(table->columns < TABLE_MAX_COLUMNS && table->cell_count == table->columns);
	table->left[table->columns++] = left;
	table_cell(table, heading);
	table->heading_width[table->columns - 1] = table->width[table->columns - 1];
}

void table_text_column(struct table *table, const char *heading)
{
	add_column(table, heading, true);
}

void table_number_column(struct table *table, const char *heading)
{
	add_column(table, heading, false);
}

void table_cell(struct table *table, const char *text)
{
	size_t start = table->cells.len, column = table->cell_count++ % table->columns;

	text_append_safe(&table->cells, text, strlen(text));
	buffer_append(&table->cells, "", 1);
	if (table->cells.failed)
		return;

	size_t width = text_width(table->cells.data + start, table->cells.len - start - 1);

	if (width > table->width[column])
		table->width[column] = width;
}

void table_cellf(struct table *table, const char *format, ...)
{
	char text[2048];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	table_cell(table, text);
}

static bool can_narrow(const struct table *table, unsigned column)
{
	return table->left[column] && table->width[column] > MAX(table->heading_width[column],
								 table->fold ? 1 : NARROWEST_CUT);
}

static void narrow(struct table *table, size_t max_width)
{
	size_t total = GAP * (table->columns - 1);

	for (unsigned i = 0; i < table->columns; i++)
		total += table->width[i];
	for (; total > max_width; total--) {
		size_t *widest = NULL;

		for (unsigned i = 0; i < table->columns; i++)
			if (can_narrow(table, i) && (!widest || table->width[i] > *widest))
				widest = &table->width[i];
		if (!widest)
			return;
		--*widest;
	}
}

/* Returns the columns that it took. */
static size_t append_cut(const char *text, size_t width, struct buffer *out)
{
	size_t len = text_fit(text, strlen(text), width - strlen(CUT_MARK));
	const char *space = memrchr(text, ' ', len + 1);

	if (space && space > text)
		len = space - text;
	buffer_append(out, text, len);
	buffer_puts(out, CUT_MARK);
	return text_width(text, len) + strlen(CUT_MARK);
}

/*
 * The line's indent is where the cell's column begins. Text may follow a cell that has run over,
 * but a number keeps its place under its heading. Returns where the line then stands.
 */
static size_t append_cell(const struct table *table, unsigned column, const char *text,
			  struct text_margins line, struct buffer *out)
{
	size_t len = strlen(text), width = text_width(text, len), room = table->width[column];
	size_t place = table->left[column] ? line.indent : line.indent + room - width;
	size_t first_word = text_width(text, strcspn(text, " "));

	if (!len)
		return line.start;
	if (table->left[column] && line.start)
		place = MAX(place, line.start + GAP);
	if (line.start && (place < line.start + GAP ||
			   (table->fold && line.edge && place + first_word > line.edge))) {
		buffer_puts(out, "\n");
		line.start = 0;
		place = table->left[column] ? line.indent : place;
		place = MIN(place, line.edge - MIN(first_word, line.edge));
	}
	text_repeat(out, " ", place - line.start);
	if (!table->fold && width > room)
		return place + append_cut(text, room, out);
	line.start = place;
	line.edge = table->fold && table->left[column] ? line.edge : 0;
	return text_wrap(out, text, len, line);
}

/* Returns the first cell of the next row. */
static const char *append_row(const struct table *table, const char *cell, size_t max_width,
			      bool bold, struct buffer *out)
{
	const char *end = table->cells.data + table->cells.len;
	struct text_margins line = {.edge = max_width};

	buffer_puts(out, bold ? "\033[1m" : "");
	for (unsigned i = 0; i < table->columns && cell < end; i++, cell += strlen(cell) + 1) {
		line.start = append_cell(table, i, cell, line, out);
		line.indent += table->width[i] + GAP;
	}
	buffer_puts(out, bold ? "\033[0m\n" : "\n");
	return cell;
}

void table_finish(struct table *table, size_t max_width, bool bold, struct buffer *out)
{
	if (table->cells.failed) {
		out->failed = true;
	} else if (table->columns) {
		const char *first = table->cells.data, *cell = first;

		while (cell < first + table->columns && !*cell)
			cell++;
		if (max_width)
			narrow(table, max_width);
		if (cell < first + table->columns)
			cell = append_row(table, first, max_width, bold, out);
		while (cell < first + table->cells.len)
			cell = append_row(table, cell, max_width, false, out);
	}
	buffer_free(&table->cells);
	*table = (struct table){0};
}
