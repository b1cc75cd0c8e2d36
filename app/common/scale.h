/* What both ways of drawing a chart need: the range of each axis, and round numbers along it. */
#pragma once

#include "app/common/chart.h"

enum {
	SCALE_MAX_TICKS = 24
};

struct scale {
	double min, max;
	bool log;
	double ticks[SCALE_MAX_TICKS];
	unsigned tick_count;
};

/* At most about `steps` steps between ticks. The y scale ends on a tick; x ends with the data. */
struct scale scale_for_x(const struct chart *chart, unsigned steps);
struct scale scale_for_y(const struct chart *chart, unsigned steps);

/* Where `value` lies, held between 0 and 1. */
double scale_place(const struct scale *scale, double value);

/* A point as it is drawn: in a stacked chart, on top of the series before it. False to skip it. */
bool scale_point(const struct chart *chart, size_t series, size_t index, struct chart_point *point);
