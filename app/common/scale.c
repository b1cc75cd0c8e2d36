#include "app/common/scale.h"

#include <math.h>

/* Beyond these, arithmetic on a range could overflow or vanish. */
#define LARGEST 1e100
#define SMALLEST 1e-100

struct range {
	double low, high; /* of the positive values; both 0 when there is none */
};

static bool drawable(const struct chart_axis *axis, double value)
{
	return fabs(value) < LARGEST && (!axis->log || value > SMALLEST);
}

bool scale_point(const struct chart *chart, size_t series, size_t index, struct chart_point *point)
{
	*point = chart->series[series].points[index];
	for (size_t i = 0; chart->kind == CHART_STACKED && i < series; i++)
		if (index < chart->series[i].count && isfinite(chart->series[i].points[index].y))
			point->y += chart->series[i].points[index].y;
	return drawable(&chart->x, point->x) && drawable(&chart->y, point->y);
}

static void widen(struct range *range, double value)
{
	if (value > SMALLEST && value < LARGEST) {
		range->low = range->low ? fmin(range->low, value) : value;
		range->high = fmax(range->high, value);
	}
}

static struct range data_range(const struct chart *chart, bool of_x)
{
	struct range range = {0};
	struct chart_point point;

	for (size_t s = 0; s < chart->series_count; s++)
		for (size_t i = 0; i < chart->series[s].count; i++)
			if (scale_point(chart, s, i, &point))
				widen(&range, of_x ? point.x : point.y);
	for (size_t i = 0; of_x && i < chart->mark_count; i++)
		widen(&range, chart->marks[i].x);
	return range;
}

/* The smallest step of at least `least` that reads as a round number in the unit. */
static double round_step(enum unit unit, double least)
{
	static const double clock[] = {15,   30,   60,	 120,	300,   600,   900,
				       1800, 3600, 7200, 10800, 21600, 43200, 86400};

	if (unit == UNIT_BYTES)
		return fmax(1, exp2(ceil(log2(least))));
	for (size_t i = 0; unit == UNIT_SECONDS && least > 10 && i < sizeof(clock) / sizeof(*clock);
	     i++)
		if (clock[i] >= least)
			return clock[i];

	double base = unit == UNIT_SECONDS && least > 86400 ? 86400 : 1;
	double decade = base * pow(10, floor(log10(least / base)));
	double lead = least / decade - 1e-9;

	return decade * (lead <= 1 ? 1 : lead <= 2 ? 2 : lead <= 5 ? 5 : 10);
}

static void linear_ticks(struct scale *scale, enum unit unit, unsigned steps, bool end_on_tick)
{
	double step = round_step(unit, scale->max / steps);

	if (end_on_tick)
		scale->max = ceil(scale->max / step - 1e-9) * step;
	for (unsigned i = 0; i < SCALE_MAX_TICKS && i * step <= scale->max * (1 + 1e-9); i++)
		scale->ticks[scale->tick_count++] = i * step;
}

static void log_ticks(struct scale *scale, enum unit unit, unsigned steps, bool end_on_tick)
{
	double base = unit == UNIT_BYTES ? 2 : 10;
	int first = (int)floor(log(scale->min) / log(base) + 1e-9);
	int last = (int)fmax(first + 1, ceil(log(scale->max) / log(base) - 1e-9));
	int stride = (last - first + steps - 1) / steps;

	scale->min = pow(base, first);
	if (end_on_tick || scale->max <= scale->min)
		scale->max = pow(base, last);
	for (int i = first; scale->tick_count < SCALE_MAX_TICKS; i += stride) {
		if (pow(base, i) > scale->max * (1 + 1e-9))
			break;
		scale->ticks[scale->tick_count++] = pow(base, i);
	}
}

static struct scale make_scale(const struct chart_axis *axis, struct range data, unsigned steps,
			       bool end_on_tick)
{
	bool fixed = axis->max > SMALLEST && axis->max < LARGEST;
	struct scale scale = {.log = axis->log, .max = fixed ? axis->max : data.high};

	if (!scale.max)
		scale.max = 1;
	steps = steps ? steps : 1;
	if (axis->log) {
		scale.min = data.low ? fmin(data.low, scale.max) : scale.max;
		log_ticks(&scale, axis->unit, steps, end_on_tick && !fixed);
	} else {
		linear_ticks(&scale, axis->unit, steps, end_on_tick && !fixed);
	}
	return scale;
}

struct scale scale_for_x(const struct chart *chart, unsigned steps)
{
	return make_scale(&chart->x, data_range(chart, true), steps, false);
}

struct scale scale_for_y(const struct chart *chart, unsigned steps)
{
	return make_scale(&chart->y, data_range(chart, false), steps, true);
}

double scale_place(const struct scale *scale, double value)
{
	double place = scale->log ? log(value / scale->min) / log(scale->max / scale->min)
				  : value / scale->max;

	return place > 0 ? fmin(place, 1) : 0;
}
