/* Evenly spaced samples of a run of unknown length. When it is full, every other one is dropped. */
#pragma once

#include <stdint.h>

#include "alloc/summary.h"

enum {
	TIMELINE_SAMPLES = 256,
	TIMELINE_FIRST_GAP = 32,
	TIMELINE_TENANTS = 16, /* the first ones */
};

/* Counts run from the start, warm-up included. */
struct sample {
	uint64_t requests, gets, misses;
	uint64_t time_us;
	uint64_t class_bytes[ALLOC_MAX_CLASSES];
	uint64_t tenant_bytes[TIMELINE_TENANTS];
};

/* All zeros is empty. */
struct timeline {
	struct sample samples[TIMELINE_SAMPLES];
	unsigned count;
	unsigned halvings;
};

/* The number of requests after which the next sample is due. */
uint64_t timeline_due(const struct timeline *timeline);
void timeline_add(struct timeline *timeline, const struct sample *sample);

/* Adds the run's last sample. It replaces the one before if that is too close to give a ratio. */
void timeline_finish(struct timeline *timeline, const struct sample *sample);

/* Between a sample and the one before it; NAN without gets. */
double timeline_miss_ratio(const struct timeline *timeline, unsigned index);
