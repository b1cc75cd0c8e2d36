#include "app/belay-sim/study.h"

#include <stdlib.h>

#include "app/belay-sim/scale.h"
#include "control/common/quantity.h"
#include "control/record/options.h"

static const char *const recorded[] = {"memory", "shards", RECORDED_OPTIONS};

enum {
	RECORDED_COUNT = sizeof(recorded) / sizeof(*recorded),
	MAX_FLAGS = MAX_AXES + RECORDED_COUNT +
		    3, /* with a search's memory and a baseline's policies */
};

const struct trace_info *study_trace(const struct study *study)
{
	return workload_trace_info(study->workload);
}

const struct trace_origin *study_origin(const struct study *study)
{
	return study_trace(study) ? study_trace(study)->origin : NULL;
}

bool study_has_outcomes(const struct study *study)
{
	return study_trace(study) && study_trace(study)->columns.of[ROLE_HIT] != NO_COLUMN;
}

/*
 * The recorded daemon gives what neither a flag nor a file does. The first load only finds out what
 * that is, and may well fail for want of it.
 */
static bool load_over_origin(struct settings *settings, struct settings_source *source,
			     struct settings_flag *flags, const struct trace_origin *origin,
			     struct error *error)
{
	char values[RECORDED_COUNT][OPTION_TEXT_SIZE];

	settings_load(settings, source, error);
	for (unsigned i = 0; i < RECORDED_COUNT; i++) {
		const struct option_spec *option = option_by_name(recorded[i]);

		if (!settings_origin(settings, recorded[i]) &&
		    option_differs(option, settings, &origin->settings))
			flags[source->flag_count++] = (struct settings_flag){
				option, option_format(option, &origin->settings, values[i])};
	}
	if (!settings_load(settings, source, error))
		return false;
	if (!source->file)
		settings->tenants = origin->settings.tenants;
	return settings_validate(settings, source->file, error);
}

/* Later flags win, so `memory` and the baseline's policies replace what the axes say. */
static bool load_settings(const struct study *study, struct run *run, const char *memory,
			  struct error *error)
{
	const struct trace_origin *origin = study_origin(study);
	struct settings_flag flags[MAX_FLAGS];
	struct settings_source source = {.flags = flags};

	for (unsigned i = 0; i < run->sim->axis_count; i++) {
		const char *name = run->sim->axes[i].name;

		if (!strcmp(name, "config"))
			source.file = run->values[i];
		else
			flags[source.flag_count++] =
				(struct settings_flag){option_by_name(name), run->values[i]};
	}
	if (memory)
		flags[source.flag_count++] =
			(struct settings_flag){option_by_name("memory"), memory};
	if (run->baseline) {
		flags[source.flag_count++] =
			(struct settings_flag){option_by_name("allocator"), "static"};
		flags[source.flag_count++] =
			(struct settings_flag){option_by_name("eviction"), "lru"};
	}
	if (!origin)
		return settings_load(&run->settings, &source, error);
	return load_over_origin(&run->settings, &source, flags, origin, error) &&
	       scale_check(run, error);
}

bool study_resize(const struct study *study, struct run *run, uint64_t memory, struct error *error)
{
	char text[QUANTITY_TEXT_SIZE];

	return load_settings(study, run, quantity_format_size(memory, text), error);
}

/* The first axis changes slowest. */
static bool add_run(struct study *study, unsigned combination, bool baseline, struct error *error)
{
	const struct sim_options *sim = study->sim;

	if (study->count == MAX_RUNS)
		return error_set(error, "these options make more than %d runs", MAX_RUNS);

	struct run *run = study->runs[study->count++] = calloc(1, sizeof(*run));

	if (!run)
		return error_set(error, "out of memory");
	run->sim = sim;
	run->sample = workload_sample(study->workload);
	run->baseline = baseline;
	for (unsigned i = sim->axis_count; i--; combination /= sim->axes[i].count)
		run->values[i] = sim->axes[i].values[combination % sim->axes[i].count];
	return load_settings(study, run, NULL, error);
}

static bool is_static_lru(const struct run *run)
{
	return run->settings.allocator == ALLOCATOR_STATIC &&
	       run->settings.eviction == EVICTION_LRU;
}

bool study_plan(struct study *study, const struct sim_options *sim, struct error *error)
{
	bool add_baselines = !sim_options_axis(sim, "allocator") &&
			     !sim_options_axis(sim, "eviction") && !sim_options_axis(sim, "config");
	const struct tenant_list *tenants = NULL;
	double combinations = 1;

	study->sim = sim;
	if (sim->backend_count && workload_sample(study->workload) > 1)
		return error_set(error,
				 "--backend needs all the misses to load its queue, and this "
				 "trace has only a sample of the keys");
	for (unsigned i = 0; i < sim->axis_count; i++)
		combinations *= sim->axes[i].count;
	for (unsigned i = 0; i < combinations; i++)
		if (!add_run(study, i, false, error) ||
		    (add_baselines && !is_static_lru(study->runs[study->count - 1]) &&
		     !add_run(study, i, true, error)))
			return false;
	for (unsigned i = study->count; i--;)
		if (study->runs[i]->settings.tenants.count > 1)
			tenants = &study->runs[i]->settings.tenants;
	roster_init(&study->roster, tenants);
	return true;
}

void study_free(struct study *study)
{
	while (study->count)
		run_free(study->runs[--study->count]);
	workload_close(study->workload);
}

static bool axis_is_policy(const struct axis *axis)
{
	return !strcmp(axis->name, "allocator") || !strcmp(axis->name, "eviction");
}

bool axis_is_extra(const struct axis *axis)
{
	return axis->count > 1 && !axis_is_policy(axis) && strcmp(axis->name, "memory");
}

const struct run *study_baseline(const struct study *study, const struct run *run)
{
	for (unsigned r = 0; r < study->count; r++) {
		const struct run *other = study->runs[r];
		bool same = is_static_lru(other);

		for (unsigned i = 0; i < study->sim->axis_count; i++)
			same &= axis_is_policy(&study->sim->axes[i]) ||
				other->values[i] == run->values[i];
		if (same)
			return other;
	}
	return NULL;
}

bool run_is_as_recorded(const struct run *run, const struct trace_origin *origin)
{
	for (unsigned i = 0; i < RECORDED_COUNT; i++)
		if (option_differs(option_by_name(recorded[i]), &run->settings, &origin->settings))
			return false;
	return tenants_equal(&run->settings.tenants, &origin->settings.tenants);
}

const char *run_allocator(const struct run *run)
{
	return option_by_name("allocator")->choices[run->settings.allocator];
}

const char *run_eviction(const struct run *run)
{
	return option_by_name("eviction")->choices[run->settings.eviction];
}

char *run_label(const struct run *run, char label[RUN_LABEL_SIZE])
{
	snprintf(label, RUN_LABEL_SIZE, "%s, %s", run_allocator(run), run_eviction(run));
	for (unsigned i = 0; i < run->sim->axis_count; i++) {
		size_t len = strlen(label);

		if (axis_is_extra(&run->sim->axes[i]))
			snprintf(label + len, RUN_LABEL_SIZE - len, ", %s %s",
				 run->sim->axes[i].name, run->values[i]);
	}
	return label;
}

bool study_shows_tenant(const struct study *study, const struct run *run, unsigned tenant)
{
	if (study->roster.by_prefix)
		return tenant < study->roster.count &&
		       (tenant || run->tenants[0].tally.gets || run->tenants[0].last.bytes);
	return run->tenants[tenant].tally.gets;
}
