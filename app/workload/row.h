/* What a row of any text format asks of the cache, once its fields have been told apart. */
#pragma once

#include "app/workload/columns.h"
#include "app/workload/workload.h"

/* What a row says beyond the request itself. */
struct row {
	uint64_t repeats; /* 0 for a line that holds no request */
	double time;	  /* in the trace's unit */
};

bool row_parse_op(struct span word, enum workload_op *op);

/*
 * A role whose field has no text keeps its default, which for the size is what the request has.
 * `separator` tells a decimal comma from one between thousands.
 */
bool row_read(const struct columns *columns, const struct span picked[ROLES], char separator,
	      struct workload_request *request, struct row *row, struct error *error);

/* Says that a field is not what was `wanted`. Returns false. */
bool row_refuse(enum role role, struct span field, const char *wanted, struct error *error);
