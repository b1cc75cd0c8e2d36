/* Feeds a workload to runs. They go side by side, so that a trace is read as seldom as can be. */
#pragma once

#include "app/belay-sim/study.h"

/* Needs a started EAL. */
bool replay_runs(struct study *study, struct run *const *runs, unsigned count, struct error *error);

/* Whether the workload can be read more than once, as a pipe cannot. */
bool replay_can_repeat(const struct workload_config *workload);

/* The most memory that runs may have together. */
uint64_t replay_memory_budget(void);

bool replay_write_records(const struct workload_config *config, const char *path,
			  struct error *error);
