#include "app/common/table.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>

#include "app/common/text.h"

enum {
	GAP = 2,
	NARROWEST_CUT = 8,
};

static void add_column(struct table *table, const char *heading, bool left)
{
	assert(table->columns < TABLE_MAX_COLUMNS && table->cell_count == table->columns);
	table->left[table->columns++] = left;
	table_cell(table, heading);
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

static void narrow(struct table *table, size_t max_width)
{
	size_t total = GAP * (table->columns - 1);

	for (unsigned i = 0; i < table->columns; i++)
		total += table->width[i];
	for (; total > max_width; total--) {
		size_t *widest = NULL;

		for (unsigned i = 0; i < table->columns; i++)
			if (table->left[i] && table->width[i] > (widest ? *widest : NARROWEST_CUT))
				widest = &table->width[i];
		if (!widest)
			return;
		--*widest;
	}
}

static void append_cell(const char *text, size_t width, bool left, struct buffer *out)
{
	size_t len = strlen(text);
	const char *cut = text_width(text, len) > width ? "..." : "";

	len = text_fit(text, len, width - strlen(cut));

	size_t padding = width - text_width(text, len) - strlen(cut);

	text_repeat(out, " ", left ? 0 : padding);
	buffer_append(out, text, len);
	buffer_puts(out, cut);
	text_repeat(out, " ", (left ? padding : 0) + GAP);
}

/* Returns the first cell of the next row. */
static const char *append_row(const struct table *table, const char *cell, bool bold,
			      struct buffer *out)
{
	const char *end = table->cells.data + table->cells.len;

	buffer_puts(out, bold ? "\033[1m" : "");

	size_t start = out->len;

	for (unsigned i = 0; i < table->columns && cell < end; i++, cell += strlen(cell) + 1)
		append_cell(cell, table->width[i], table->left[i], out);
	while (out->len > start && out->data[out->len - 1] == ' ')
		out->len--;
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
			cell = append_row(table, first, bold, out);
		while (cell < first + table->cells.len)
			cell = append_row(table, cell, false, out);
	}
	buffer_free(&table->cells);
	*table = (struct table){0};
}
