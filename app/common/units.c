#include "app/common/units.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* Three significant digits, or the whole number when that is longer. */
static struct units_text with_suffix(double value, const char *suffix)
{
	struct units_text out;
	double size = fabs(value);

	if (size >= 99.95 && size < 1e9)
		snprintf(out.text, sizeof(out.text), "%.0f%s", value, suffix);
	else if (size > 0 && size < 0.001)
		snprintf(out.text, sizeof(out.text), "%.2g%s", value, suffix);
	else
		snprintf(out.text, sizeof(out.text), "%.3g%s", value == 0 ? 0 : value, suffix);
	return out;
}

static struct units_text scaled(double value, double step, const char *const *suffixes)
{
	while (fabs(value) >= step - 0.5 && suffixes[1]) {
		value /= step;
		suffixes++;
	}
	return with_suffix(value, *suffixes);
}

static struct units_text two_parts(double small_units, unsigned per_large, char large, char small)
{
	struct units_text out;
	double whole = round(small_units), rest = fmod(whole, per_large);
	int len = snprintf(out.text, sizeof(out.text), "%.6g%c", (whole - rest) / per_large, large);

	if (rest > 0)
		snprintf(out.text + len, sizeof(out.text) - len, " %.0f%c", rest, small);
	return out;
}

static struct units_text duration(double seconds)
{
	if (seconds == 0)
		return with_suffix(0, " s");
	if (seconds < 59.95)
		return scaled(seconds * 1e9, 1000,
			      (const char *[]){" ns", " µs", " ms", " s", NULL});
	if (seconds < 3599.5)
		return two_parts(seconds, 60, 'm', 's');
	if (seconds < 86370)
		return two_parts(seconds / 60, 60, 'h', 'm');
	return two_parts(seconds / 3600, 24, 'd', 'h');
}

struct units_text units_format(enum unit unit, double value)
{
	if (!isfinite(value))
		return (struct units_text){"-"};
	switch (unit) {
	case UNIT_BYTES:
		return scaled(value, 1024,
			      (const char *[]){" B", " KiB", " MiB", " GiB", " TiB", " PiB", NULL});
	case UNIT_RATIO:
		return with_suffix(value * 100, "%");
	case UNIT_SECONDS:
		return duration(value);
	default:
		return scaled(value, 1000, (const char *[]){"", "k", "M", "G", "T", "P", NULL});
	}
}

struct units_text units_percent(double ratio, int decimals)
{
	struct units_text out = {"-"};

	if (isfinite(ratio))
		snprintf(out.text, sizeof(out.text), "%.*f%%", decimals, ratio * 100);
	return out;
}
