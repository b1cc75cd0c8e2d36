#include "app/belay-sim/search.h"

#include <math.h>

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
	bool useful = bracket->enough ? bracket->enough > bracket->too_small * PRECISION &&
						next > bracket->too_small && next < bracket->enough
				      : run->summary.totals.evictions &&
						next / run->sample <= replay_memory_budget();

	if (useful && study_resize(study, run, next, &invalid))
		return true;

	/* Close enough, or as far as the settings or the machine allow. */
	bracket->settled = true;
	run->unreachable = !bracket->enough;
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
