#include "app/workload/clock.h"

#include <inttypes.h>
#include <math.h>

/* 1998 to 2103. */
#define FIRST_DATE 9e8
#define LAST_DATE 4.2e9

/* The same years as a spreadsheet numbers their days. */
#define FIRST_SERIAL_DAY 36000
#define LAST_SERIAL_DAY 74000

enum {
	MAX_SPELLINGS = 7,
	JITTER_US = 2000000, /* the logs of several threads interleave within this */
	SURE_STEPS_BACK = 64,

	/* A trace that is longer or sparser than this is likelier to count in a smaller unit. */
	LONGEST_DAYS = 31,
	LONGEST_MEAN_GAP_US = 1000000,
	ROWS_FOR_A_MEAN = 10,
};

static const struct {
	struct time_unit unit;
	const char *spellings[MAX_SPELLINGS];
} units[] = {
	{{"s", 1}, {"s", "sec", "secs", "seconds"}},
	{{"ms", 1e3}, {"ms", "msec", "msecs", "millis", "milliseconds"}},
	{{"us", 1e6}, {"us", "µs", "usec", "usecs", "micros", "microseconds"}},
	{{"ns", 1e9}, {"ns", "nsec", "nsecs", "nanos", "nanoseconds"}},
	{{"min", 1.0 / 60}, {"min", "mins", "minutes"}},
	{{"h", 1.0 / 3600}, {"h", "hours"}},
	{{"d", 1.0 / 86400}, {"d", "days"}},
};

const struct time_unit *const time_unit_second = &units[0].unit;

const struct time_unit *time_unit_named(struct span word)
{
	for (size_t i = 0; i < sizeof(units) / sizeof(*units); i++)
		for (const char *const *spelling = units[i].spellings; *spelling; spelling++)
			if (span_is_name(word, *spelling))
				return &units[i].unit;
	return NULL;
}

const struct time_unit *time_unit_of_date(double number)
{
	for (size_t i = 0; units[i].unit.per_second >= 1; i++) {
		double seconds = number / units[i].unit.per_second;

		if (seconds >= FIRST_DATE && seconds <= LAST_DATE)
			return &units[i].unit;
	}
	return NULL;
}

static bool runs_backwards(const struct trace_clock *clock)
{
	return clock->steps_back > 2 * clock->steps_forward;
}

static bool refuse_backwards(struct error *error)
{
	return error_set(
		error, "time runs backwards; put the oldest request first, as tac or sort can, or "
		       "ignore the times with --columns time=none");
}

bool trace_clock_advance(struct trace_clock *clock, double time, struct error *error)
{
	if (!clock->unit) {
		clock->unix_time = time_unit_of_date(time);
		clock->guessed = !clock->unix_time;
		clock->unit = time_unit_of_date(time) ?: time_unit_second;
	}

	const struct time_unit *own = clock->unix_time ? time_unit_of_date(time) : NULL;
	double seconds = time / (own ?: clock->unit)->per_second;

	if (!clock->rows++)
		clock->first = clock->last = seconds;
	clock->steps_forward += seconds > clock->last;
	clock->steps_back += seconds < clock->last;
	clock->last = seconds;

	double since = fmin((seconds - clock->first) * 1e6, 1e18);

	clock->late_rows += since + JITTER_US < (double)clock->now_us;
	if (since > (double)clock->now_us)
		clock->now_us = (uint64_t)since;
	return clock->steps_back < SURE_STEPS_BACK || !runs_backwards(clock) ||
	       refuse_backwards(error);
}

bool trace_clock_review(const struct trace_clock *clock, struct remarks *warnings,
			struct error *error)
{
	bool sparse = clock->rows >= ROWS_FOR_A_MEAN &&
		      clock->now_us / (clock->rows - 1) >= LONGEST_MEAN_GAP_US;
	bool serial_days = clock->first >= FIRST_SERIAL_DAY && clock->first <= LAST_SERIAL_DAY &&
			   clock->now_us < LONGEST_DAYS * 1000000ULL;

	if (runs_backwards(clock))
		return refuse_backwards(error);
	if (clock->late_rows || clock->steps_back > clock->rows / 4)
		remarks_add(warnings,
			    "the times are out of order in %" PRIu64 " of %" PRIu64
			    " rows, where the clock stood still; sort the trace by time",
			    clock->late_rows > clock->steps_back ? clock->late_rows
								 : clock->steps_back,
			    clock->rows);
	if (clock->guessed && (sparse || clock->now_us > LONGEST_DAYS * 86400ULL * 1000000))
		remarks_add(warnings,
			    "the times were taken for seconds, which spreads %" PRIu64
			    " rows over %.0f s; give their unit, as in --columns time=NAME:ms",
			    clock->rows, (double)clock->now_us / 1e6);
	if (clock->guessed && serial_days)
		remarks_add(
			warnings,
			"the times were taken for seconds, but look like a spreadsheet's days; if so, say --columns time=NAME:d");
	return true;
}
