/* Tables whose columns line up. Every cell is made safe for a terminal. */
#pragma once

#include "dataplane/buffer.h"

enum {
	TABLE_MAX_COLUMNS = 24
};

/* All zeros is an empty table. */
struct table {
	struct buffer cells; /* row by row, headings first, each ended by a NUL */
	unsigned columns;
	size_t cell_count;
	size_t width[TABLE_MAX_COLUMNS];
	size_t heading_width[TABLE_MAX_COLUMNS];
	bool left[TABLE_MAX_COLUMNS];
	bool fold; /* the caller's choice: see table_finish */
};

/* Declare all columns before the first cell. With only empty headings there is no heading row. */
void table_text_column(struct table *table, const char *heading);   /* aligned left */
void table_number_column(struct table *table, const char *heading); /* aligned right */

/* Cells fill rows from left to right. */
void table_cell(struct table *table, const char *text);
void table_cellf(struct table *table, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/*
 * Appends the table and frees it. To fit in `max_width` (0 for any width), the widest text columns
 * are narrowed; numbers never are. Text that is then too wide is cut short with "...", after a word
 * if it can be. With `fold` it stays whole, and its row goes on in the next line. `bold` marks the
 * headings with escape sequences.
 */
void table_finish(struct table *table, size_t max_width, bool bold, struct buffer *out);
