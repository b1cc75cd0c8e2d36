#include "app/belay-sim/search.h"

#include <math.h>
#include <sys/param.h>

#include "app/belay-sim/replay.h"

#define PRECISION 1.02

enum {
	GRAIN = 64 << 10
};

/* 0 while no such size is known. */
struct bracket {
	uint64_t too_small, enough;
	bool settled;
};

/* Rounded to about 1%, for the sake of the reader. */
static uint64_t middle(const struct bracket *bracket)
{
	if (!bracket->enough)
		return bracket->too_small * 2;

	double size = bracket->too_small ? sqrt((double)bracket->too_small * bracket->enough)
					 : bracket->enough / 2.0;
	double grain = fmax(GRAIN, exp2(floor(log2(size / 100))));

	return (uint64_t)(round(size / grain) * grain);
}

/* The least size from `wanted` up that the settings allow, as they do `allowed`. */
static uint64_t least_allowed(const struct study *study, struct run *run, uint64_t wanted,
			      uint64_t allowed)
{
	if (study_resize(study, run, wanted, &run->floor))
		return wanted;

	uint64_t low = wanted / GRAIN, high = howmany(allowed, GRAIN);

	while (high - low > 1) {
		uint64_t half = (low + high) / 2;
		struct error refusal;

		if (study_resize(study, run, half * GRAIN, &refusal)) {
			high = half;
		} else {
			low = half;
			run->floor = refusal;
		}
	}
	return MIN(high * GRAIN, allowed);
}

static bool was_full(const struct run *run)
{
	return run->summary.totals.evictions || (run->settings.no_evict && run->client.refused);
}

/* Takes in a run's result, and returns whether it is to run again at the size that it now has. */
static bool advance(const struct study *study, struct run *run, struct bracket *bracket)
{
	uint64_t tried = run->settings.memory;
	struct error invalid;

	if (bracket->settled)
		return false;
	if (tally_miss_ratio(run->tally) <= run->sim->target_miss_ratio)
		bracket->enough = tried;
	else
		bracket->too_small = tried;

	uint64_t next = middle(bracket);

	if (!bracket->too_small)
		next = least_allowed(study, run, next, tried);

	bool useful = bracket->enough
			      ? bracket->enough > bracket->too_small * PRECISION &&
					next > bracket->too_small && next < bracket->enough
			      : was_full(run) && next / run->sample <= replay_memory_budget();

	if (useful && study_resize(study, run, next, &invalid))
		return true;

	/* Close enough, or as far as the settings or the machine allow. */
	bracket->settled = true;
	run->unreachable = !bracket->enough;
	run->at_floor = !bracket->too_small;
	study_resize(study, run, bracket->enough ? bracket->enough : tried, &invalid);
	return run->settings.memory != tried;
}

bool search_memory(struct study *study, struct error *error)
{
	struct bracket brackets[MAX_RUNS] = {0};
	struct run *pending[MAX_RUNS];
	unsigned count = study->count;

	if (!replay_can_repeat(&study->sim->workload))
		return error_set(error,
				 "--target-miss-ratio reads the trace several times, so it needs "
				 "a file and not a pipe");
	memcpy(pending, study->runs, sizeof(pending));
	while (count) {
		if (!replay_runs(study, pending, count, error))
			return false;
		count = 0;
		for (unsigned i = 0; i < study->count; i++)
			if (advance(study, study->runs[i], &brackets[i]))
				pending[count++] = study->runs[i];
	}
	return true;
}
