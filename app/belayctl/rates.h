/* Turns two readings of the daemon's counters into rates, which become fields of the later one. */
#pragma once

#include <jansson.h>

/* Adds COUNTER_per_second for each name in the list, which ends with NULL. */
void rates_add(json_t *now, const json_t *before, double seconds, const char *const *counters);

/* The same for each object in an array. `key` is the field that tells the objects apart. */
void rates_add_each(json_t *now, const json_t *before, const char *key, double seconds,
		    const char *const *counters);

/* For replies to `shards`: adds each shard's load and request rate. Returns the seconds between. */
double rates_add_load(json_t *now, const json_t *before);
