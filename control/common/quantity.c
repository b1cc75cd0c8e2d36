#include "control/common/quantity.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define DIGITS "0123456789"

/* Largest first. The first spelling is the one that is written. */
struct unit {
	uint64_t factor;
	const char *spellings[6];
};

static const struct unit size_units[] = {
	{1ULL << 40, {"T", "TB", "TiB", "Ti"}},
	{1ULL << 30, {"G", "GB", "GiB", "Gi"}},
	{1ULL << 20, {"M", "MB", "MiB", "Mi"}},
	{1ULL << 10, {"K", "KB", "KiB", "Ki"}},
	{1, {"B", "byte", "bytes"}},
	{0},
};

static const struct unit time_units[] = {
	{86400000, {"d", "day", "days"}},
	{3600000, {"h", "hr", "hour", "hours"}},
	{60000, {"min", "m", "mins", "minute", "minutes"}},
	{1000, {"s", "sec", "secs", "second", "seconds"}},
	{1, {"ms", "msec"}},
	{0},
};

bool quantity_parse_count(const char *text, uint64_t min, uint64_t max, uint64_t *count,
			  struct error *error)
{
	char *end;

	errno = 0;
	uint64_t value = strtoull(text, &end, 10);

	if (!isdigit((unsigned char)text[*text == '+']) || *end || errno || value < min ||
	    value > max)
		return error_set(error, "'%s' is not a whole number from %" PRIu64 " to %" PRIu64,
				 text, min, max);
	*count = value;
	return true;
}

bool quantity_parse_real(const char *text, double min, double max, double *real,
			 struct error *error)
{
	char *end;
	double value = strtod(text, &end);

	if (end == text || *end || strpbrk(text, "xX") || !(value >= min && value <= max))
		return error_set(error, "'%s' is not a number from %g to %g%s", text, min, max,
				 *end == ',' ? "; write a decimal point, not a comma" : "");
	*real = value;
	return true;
}

static uint64_t factor_of(const struct unit *units, const char *name)
{
	for (const struct unit *unit = units; unit->factor; unit++)
		for (const char *const *spelling = unit->spellings; *spelling; spelling++)
			if (!strcasecmp(*spelling, name))
				return unit->factor;
	return 0;
}

static bool parse_scaled(const char *text, const struct unit *units, uint64_t bare,
			 uint64_t *result)
{
	size_t whole = strspn(text, DIGITS);
	size_t len = whole + (text[whole] == '.' ? 1 + strspn(text + whole + 1, DIGITS) : 0);
	const char *name = text + len + strspn(text + len, " \t");
	uint64_t factor = *name ? factor_of(units, name) : bare;
	long double value = strtold(text, NULL) * factor;

	if (!factor || strcspn(text, DIGITS) >= len || value >= 0x1p62L)
		return false;
	/* A fraction of the smallest unit is a misplaced separator, as in 1.024 bytes. */
	if (factor == 1 && len > whole)
		return false;
	*result = (uint64_t)(value + 0.001L);
	return true;
}

bool quantity_parse_size(const char *text, uint64_t unit, uint64_t *bytes, struct error *error)
{
	return parse_scaled(text, size_units, unit, bytes) ||
	       error_set(error, "'%s' is not a size such as 512K, 64M or 1.5 GiB", text);
}

bool quantity_parse_duration(const char *text, uint64_t *milliseconds, struct error *error)
{
	return parse_scaled(text, time_units, 1000, milliseconds) ||
	       error_set(error, "'%s' is not a duration such as 500ms, 30s, 5min or 2h", text);
}

static char *format_scaled(uint64_t value, const struct unit *unit, char *text)
{
	while (value % unit->factor)
		unit++;
	snprintf(text, QUANTITY_TEXT_SIZE, "%" PRIu64 "%s", value / unit->factor,
		 value ? unit->spellings[0] : "");
	return text;
}

char *quantity_format_real(double real, char text[QUANTITY_TEXT_SIZE])
{
	snprintf(text, QUANTITY_TEXT_SIZE, "%.15g", real);
	if (strtod(text, NULL) != real)
		snprintf(text, QUANTITY_TEXT_SIZE, "%.17g", real);
	return text;
}

char *quantity_format_size(uint64_t bytes, char text[QUANTITY_TEXT_SIZE])
{
	return format_scaled(bytes, size_units, text);
}

char *quantity_format_duration(uint64_t milliseconds, char text[QUANTITY_TEXT_SIZE])
{
	return format_scaled(milliseconds, time_units, text);
}
