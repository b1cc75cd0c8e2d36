#include "app/belayctl/rates.h"

#include <math.h>

#include "app/belayctl/view.h"

void rates_add(json_t *now, const json_t *before, double seconds, const char *const *counters)
{
	for (; *counters; counters++) {
		double later = field_number(now, *counters);
		double earlier = field_number(before, *counters);
		char name[64];

		/* A counter that fell was reset, and has counted from 0 since. */
		snprintf(name, sizeof(name), "%s_per_second", *counters);
		field_set_number(now, name, (later < earlier ? later : later - earlier) / seconds);
	}
}

static const json_t *find_match(const json_t *rows, const char *key, const json_t *like)
{
	json_t *row;
	size_t i;

	json_array_foreach (rows, i, row)
		if (json_equal(json_object_get(row, key), json_object_get(like, key)))
			return row;
	return NULL;
}

void rates_add_each(json_t *now, const json_t *before, const char *key, double seconds,
		    const char *const *counters)
{
	json_t *row;
	size_t i;

	json_array_foreach (now, i, row)
		rates_add(row, find_match(before, key, row), seconds, counters);
}

double rates_add_load(json_t *now, const json_t *before)
{
	double seconds = (field_number(now, "time_ns") - field_number(before, "time_ns")) / 1e9;
	json_t *shards = json_object_get(now, "shards"), *shard;
	size_t i;

	rates_add_each(shards, json_object_get(before, "shards"), "shard", seconds,
		       (const char *[]){"requests", "busy_ns", NULL});
	json_array_foreach (shards, i, shard) {
		double load = fmin(field_number(shard, "busy_ns_per_second") / 1e9, 1);

		field_set_number(shard, "load", field_is_true(shard, "stalled") ? NAN : load);
		json_object_del(shard, "busy_ns_per_second");
	}
	return seconds;
}
