/* Delimited traces: which column is which, and what a row asks of the cache. */
#pragma once

#include "app/workload/fields.h"
#include "app/workload/workload.h"

enum csv_role {
	CSV_KEY,
	CSV_SIZE,
	CSV_KEY_SIZE,
	CSV_OP,
	CSV_COUNT,
	CSV_TTL,
	CSV_TIME,
	CSV_ROLES,
};

enum {
	CSV_ABSENT = -1,
	CSV_NAME_SIZE = 64,
};

struct csv_layout {
	char separator;
	int column[CSV_ROLES];
	unsigned width;	 /* fields in a row; 0 when any number will do */
	bool loose_key;	 /* Twitter's keys may hold unquoted commas */
	size_t preamble; /* lines before the first row */
	char key_heading[CSV_NAME_SIZE], size_heading[CSV_NAME_SIZE];
};

/* What a row says beyond the request itself. */
struct csv_extras {
	uint64_t repeats; /* 0 for a row that holds no request */
	double seconds;
};

extern const char *const csv_role_names[];

enum csv_verdict {
	CSV_FOUND,
	CSV_NOT_DELIMITED,
	CSV_REFUSED,
};

/* Works out the layout from the first lines of a trace. All but CSV_FOUND set the error. */
enum csv_verdict csv_detect(const struct span *lines, size_t count,
			    const struct workload_config *config, struct csv_layout *layout,
			    struct error *error);

/* Leaves the request's value size alone if the layout has none. */
bool csv_read_row(const struct csv_layout *layout, struct span line,
		  struct workload_request *request, struct csv_extras *extras, struct error *error);

bool csv_parse_op(struct span word, enum workload_op *op);
