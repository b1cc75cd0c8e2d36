#include "app/belay-sim/study.h"

#include <stdlib.h>

#include "control/common/quantity.h"

/* Later flags win, so `memory` and the baseline's policies replace what the axes say. */
static bool load_settings(struct run *run, const char *memory, struct error *error)
{
	struct settings_flag flags[MAX_AXES + 3];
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
	return settings_load(&run->settings, &source, error);
}

bool study_resize(struct run *run, uint64_t memory, struct error *error)
{
	char text[QUANTITY_TEXT_SIZE];

	return load_settings(run, quantity_format_size(memory, text), error);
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
	run->baseline = baseline;
	for (unsigned i = sim->axis_count; i--; combination /= sim->axes[i].count)
		run->values[i] = sim->axes[i].values[combination % sim->axes[i].count];
	return load_settings(run, NULL, error);
}

bool study_plan(struct study *study, const struct sim_options *sim, struct error *error)
{
	bool add_baselines = !sim_options_axis(sim, "allocator") &&
			     !sim_options_axis(sim, "eviction") && !sim_options_axis(sim, "config");
	const struct tenant_list *tenants = NULL;
	double combinations = 1;

	study->sim = sim;
	for (unsigned i = 0; i < sim->axis_count; i++)
		combinations *= sim->axes[i].count;
	for (unsigned i = 0; i < combinations; i++)
		if (!add_run(study, i, false, error) ||
		    (add_baselines && !add_run(study, i, true, error)))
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
		bool same = other->settings.allocator == ALLOCATOR_STATIC &&
			    other->settings.eviction == EVICTION_LRU;

		for (unsigned i = 0; i < study->sim->axis_count; i++)
			same &= axis_is_policy(&study->sim->axes[i]) ||
				other->values[i] == run->values[i];
		if (same)
			return other;
	}
	return NULL;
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
