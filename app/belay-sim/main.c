#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sysexits.h>
#include <unistd.h>

#include "app/belay-sim/prose.h"
#include "app/belay-sim/replay.h"
#include "app/belay-sim/report.h"
#include "app/belay-sim/review.h"
#include "app/belay-sim/search.h"

static void complain(const char *kind, const char *text)
{
	struct buffer line = {0};

	buffer_printf(&line, "belay-sim: %s", kind);
	text_append_safe(&line, text, strlen(text));
	prose_print(&line, STDERR_FILENO);
}

/* Before the run, so that a long one is not wasted. */
static bool make_directory(const char *path, struct error *error)
{
	return !path || ((!mkdir(path, 0777) || errno == EEXIST) && !access(path, W_OK | X_OK)) ||
	       error_set(error, "cannot draw in %s: %s", path, strerror(errno));
}

static bool simulate(struct study *study, struct error *error)
{
	if (!make_directory(study->sim->svg_directory, error))
		return false;
	if (study->sim->target_miss_ratio ? !search_memory(study, error)
					  : !replay_runs(study, study->runs, study->count, error))
		return false;
	review_study(study);
	return true;
}

static bool present(const struct study *study, struct error *error)
{
	const struct sim_options *sim = study->sim;
	struct terminal terminal = terminal_describe(STDOUT_FILENO);
	struct buffer out = {0};

	if (sim->json)
		report_json(study, &out);
	else
		report_tables(study, &terminal, &out);
	if (sim->plot)
		report_plot(study, &terminal, &out);

	bool good = text_write(&out, STDOUT_FILENO) ||
		    error_set(error, "cannot write the results: %s", strerror(errno));

	buffer_free(&out);
	for (unsigned i = 0; i < study->warnings.count; i++)
		complain("warning: ", study->warnings.texts[i]);
	return good && (!sim->svg_directory || report_svg(study, sim->svg_directory, error));
}

static int run_study(const struct sim_options *sim, struct error *error)
{
	struct study *study = calloc(1, sizeof(*study));
	int status = EX_USAGE;

	if (!study) {
		error_set(error, "out of memory");
		return EXIT_FAILURE;
	}

	/* A recording has the defaults for the runs, so it is opened first. */
	study->workload = workload_open(&sim->workload, error);
	if (!study->workload)
		status = EXIT_FAILURE;
	else if (study_plan(study, sim, error))
		status = simulate(study, error) && present(study, error) ? 0 : EXIT_FAILURE;
	study_free(study);
	free(study);
	return status;
}

int main(int argc, char **argv)
{
	struct sim_options sim;
	struct error error;
	int status;

	if (!sim_options_parse(argc, argv, &sim, &error))
		status = EX_USAGE;
	else if (sim.records_path)
		status = replay_write_records(&sim.workload, sim.records_path, &error)
				 ? 0
				 : EXIT_FAILURE;
	else
		status = run_study(&sim, &error);
	if (status)
		complain("", error.text);
	return status;
}
