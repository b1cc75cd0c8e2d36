/* Delimited traces: where their rows start, and how they are cut into columns. */
#pragma once

#include "app/workload/row.h"
#include "app/workload/trace_info.h"

struct csv_layout {
	char separator;
	unsigned width;	 /* fields in a row; 0 when any number will do */
	bool loose_key;	 /* Twitter's keys may hold unquoted commas */
	bool named;	 /* it has a header */
	size_t preamble; /* lines before the first row */
};

enum csv_verdict {
	CSV_FOUND,
	CSV_NOT_DELIMITED,
	CSV_REFUSED,
};

/*
 * Works out the layout and the columns from the first lines of a trace. All but CSV_FOUND set the
 * error.
 */
enum csv_verdict csv_detect(const struct span *lines, size_t count,
			    const struct workload_config *config, struct csv_layout *layout,
			    struct trace_info *info, struct error *error);

bool csv_read_row(const struct csv_layout *layout, const struct columns *columns, struct span line,
		  struct workload_request *request, struct row *row, struct error *error);
