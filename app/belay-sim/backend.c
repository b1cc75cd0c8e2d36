#include "app/belay-sim/backend.h"

#include <math.h>
#include <string.h>

#include "control/common/quantity.h"

static bool parse_time(char *text, double *microseconds, struct error *error)
{
	size_t len = strlen(text);
	uint64_t milliseconds;

	if (len > 2 && (!strcmp(text + len - 2, "us") || !strcmp(text + len - 2, "ms"))) {
		double unit = text[len - 2] == 'm' ? 1000 : 1;

		text[len - 2] = '\0';
		if (!quantity_parse_real(text, 0, 1e9, microseconds, error))
			return false;
		*microseconds *= unit;
	} else if (quantity_parse_duration(text, &milliseconds, error)) {
		*microseconds = milliseconds * 1e3;
	} else {
		return false;
	}
	return (*microseconds >= 1 && *microseconds <= 3600e6) ||
	       error_set(error, "a time must be from 1us to 1h");
}

static bool parse_setting(char *value, struct backend_spec *spec, struct error *error)
{
	const char *name = strsep(&value, "=");
	uint64_t servers;

	if (value && !strcmp(name, "latency"))
		return parse_time(value, &spec->service_us, error);
	if (value && !strcmp(name, "timeout"))
		return parse_time(value, &spec->timeout_us, error);
	if (!value || strcmp(name, "servers"))
		return error_set(error, "'%s' is not latency=TIME, servers=N or timeout=TIME",
				 name);
	if (!quantity_parse_count(value, 1, BACKEND_MAX_SERVERS, &servers, error))
		return false;
	spec->servers = servers;
	return true;
}

bool backend_parse(char *text, struct backend_spec *spec, struct error *error)
{
	*spec = (struct backend_spec){.service_us = 1e3, .timeout_us = 1e6, .servers = 8};
	spec->tenant = strsep(&text, ":");
	while (text)
		if (!parse_setting(strsep(&text, ","), spec, error))
			return false;
	return true;
}

static void replace_earliest(double *heap, unsigned count, double value)
{
	unsigned at = 0;

	for (unsigned child; (child = 2 * at + 1) < count; at = child) {
		child += child + 1 < count && heap[child + 1] < heap[child];
		if (heap[child] >= value)
			break;
		heap[at] = heap[child];
	}
	heap[at] = value;
}

uint64_t backend_query(struct backend *backend, uint64_t now_us)
{
	const struct backend_spec *spec = backend->spec;
	double start = fmax(backend->free_at_us[0], now_us);

	if (start - now_us >= spec->timeout_us)
		return (uint64_t)spec->timeout_us;

	double end =
		start - spec->service_us * log(1 - random_fraction(random_next(&backend->random)));

	replace_earliest(backend->free_at_us, spec->servers, end);
	return (uint64_t)fmin(end - now_us, spec->timeout_us);
}
