#include "app/belay-sim/timeline.h"

#include <math.h>

static uint64_t gap(const struct timeline *timeline)
{
	return (uint64_t)TIMELINE_FIRST_GAP << timeline->halvings;
}

uint64_t timeline_due(const struct timeline *timeline)
{
	return (timeline->count + 1) * gap(timeline);
}

void timeline_add(struct timeline *timeline, const struct sample *sample)
{
	timeline->samples[timeline->count++] = *sample;
	if (timeline->count < TIMELINE_SAMPLES)
		return;
	timeline->count /= 2;
	timeline->halvings++;
	for (unsigned i = 0; i < timeline->count; i++)
		timeline->samples[i] = timeline->samples[2 * i + 1];
}

void timeline_finish(struct timeline *timeline, const struct sample *sample)
{
	if (timeline->count && sample->requests + gap(timeline) / 2 < timeline_due(timeline))
		timeline->count--;
	timeline->samples[timeline->count++] = *sample;
}

double timeline_miss_ratio(const struct timeline *timeline, unsigned index)
{
	const struct sample *now = &timeline->samples[index];
	uint64_t gets = now->gets - (index ? now[-1].gets : 0);

	return gets ? fmin((double)(now->misses - (index ? now[-1].misses : 0)) / gets, 1) : NAN;
}
