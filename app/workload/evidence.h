/* Checks the columns that were guessed from a trace's headings against its first rows. */
#pragma once

#include "app/workload/trace_info.h"

/* All zeros is no rows. */
struct evidence {
	struct column_evidence {
		unsigned filled;
		unsigned ops, times, dates; /* how many fields could be each */
		unsigned steps;		    /* how many are a number next to the last */
		uint64_t last;
	} columns[FIELDS_MAX];
};

void evidence_add(struct evidence *evidence, const struct fields *row);

/* Drops a guess that no row bears out, refuses a row number as the key, and warns of the rest. */
bool evidence_weigh(const struct evidence *evidence, struct trace_info *info, struct error *error);

/* Warns if a column is ignored although its heading suggests that it matters. */
void evidence_check_heading(struct trace_info *info, unsigned column);
