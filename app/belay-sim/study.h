/* The runs that the command line asks for: one for each combination of its values. */
#pragma once

#include "app/belay-sim/census.h"
#include "app/belay-sim/run.h"

enum {
	MAX_RUNS = 256,
	RUN_LABEL_SIZE = 256,
};

struct study {
	const struct sim_options *sim;
	struct roster roster;
	struct run *runs[MAX_RUNS];
	unsigned count;

	struct workload *workload; /* of the latest pass, or waiting for the first */
	unsigned passes;
	struct census census;	  /* of a trace, in the first pass */
	struct tally as_recorded; /* of a run with a recording's own settings, if there was one */
	struct remarks warnings;
};

/*
 * The study must be zeroed, but for the open workload, which it takes over. Call study_free even if
 * it fails.
 */
bool study_plan(struct study *study, const struct sim_options *sim, struct error *error);
void study_free(struct study *study);

/* NULL for a generated workload. */
const struct trace_info *study_trace(const struct study *study);

/* NULL for anything but a recording. */
const struct trace_origin *study_origin(const struct study *study);

/* Whether the trace says which gets hit in the server that wrote it. */
bool study_has_outcomes(const struct study *study);

/* Loads the run's settings again, with another memory. */
bool study_resize(const struct study *study, struct run *run, uint64_t memory, struct error *error);

/* The run with static and lru that is otherwise the same, or NULL. */
const struct run *study_baseline(const struct study *study, const struct run *run);

/* Whether an axis has several values and is none of memory, allocator and eviction. */
bool axis_is_extra(const struct axis *axis);

bool run_is_as_recorded(const struct run *run, const struct trace_origin *origin);

const char *run_allocator(const struct run *run);
const char *run_eviction(const struct run *run);

/* Such as "curve, s3fifo, shards 4": all that tells it from the others, but for the memory. */
char *run_label(const struct run *run, char label[RUN_LABEL_SIZE]);

/* Whether a tenant's results are worth showing. */
bool study_shows_tenant(const struct study *study, const struct run *run, unsigned tenant);
