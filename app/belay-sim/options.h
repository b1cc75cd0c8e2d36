/* belay-sim's command line. */
#pragma once

#include "app/belay-sim/backend.h"
#include "app/workload/workload.h"
#include "control/config/options.h"

enum {
	MAX_AXES = 16,
	MAX_AXIS_VALUES = 32,
	MAX_BACKENDS = 64,
};

/* One of belayd's options, with the values to compare. */
struct axis {
	const char *name;
	const char *values[MAX_AXIS_VALUES];
	unsigned count;
};

struct sim_options {
	struct workload_config workload;
	struct axis axes[MAX_AXES];
	unsigned axis_count;
	uint64_t warm_up;
	double target_miss_ratio; /* 0 for no search */
	struct backend_spec backends[MAX_BACKENDS];
	unsigned backend_count;
	unsigned fan_out; /* 0 to report each query */
	bool json, plot, progress;
	const char *svg_directory;
	const char *records_path;
};

/* Exits after --help and --version. The options point into `argv`, which is changed. */
bool sim_options_parse(int argc, char **argv, struct sim_options *sim, struct error *error);

/* NULL if the option was not given. */
const struct axis *sim_options_axis(const struct sim_options *sim, const char *name);
