/* Turns a trace's times into a clock that starts at 0 and never goes back. */
#pragma once

#include "app/workload/fields.h"
#include "app/workload/remarks.h"
#include "dataplane/error.h"

struct time_unit {
	const char *name; /* as --columns has it */
	double per_second;
};

extern const struct time_unit *const time_unit_second;

/* Knows spellings such as ms, msec and milliseconds. NULL for other words. */
const struct time_unit *time_unit_named(struct span word);

/* The unit in which the number is a Unix time of this century or so. NULL if there is none. */
const struct time_unit *time_unit_of_date(double number);

/* Zero it, and set `unit` if that is known. */
struct trace_clock {
	const struct time_unit *unit; /* or else it is told from the first time */
	bool unix_time;		      /* it was told, and so is that of each later time */
	bool guessed;		      /* nothing told it, and seconds were assumed */
	uint64_t now_us;

	uint64_t rows, steps_forward, steps_back, late_rows;
	double first, last; /* seconds */
};

/* Takes the next row's time, in the clock's unit. Fails once the trace plainly runs backwards. */
bool trace_clock_advance(struct trace_clock *clock, double time, struct error *error);

/* After the last row. */
bool trace_clock_review(const struct trace_clock *clock, struct remarks *warnings,
			struct error *error);
