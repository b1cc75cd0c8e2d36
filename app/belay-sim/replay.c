#include "app/belay-sim/replay.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "app/belay-sim/progress.h"
#include "app/belay-sim/scale.h"
#include "app/workload/records.h"

bool replay_can_repeat(const struct workload_config *workload)
{
	struct stat status;

	return !workload->trace || (strcmp(workload->trace, "-") &&
				    (stat(workload->trace, &status) || S_ISREG(status.st_mode)));
}

uint64_t replay_memory_budget(void)
{
	return (uint64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE) / 4 * 3;
}

static long read_batch(struct workload *workload, const struct roster *roster, struct batch *batch,
		       struct error *error)
{
	long count = workload_read(workload, batch->requests, BATCH_SIZE, error);

	batch->count = count > 0 ? count : 0;
	for (size_t i = 0; i < batch->count; i++) {
		const struct workload_request *request = &batch->requests[i];

		batch->keys[i] = (struct cache_key){
			.text = request->key,
			.len = request->key_len,
			.digest = cache_digest(NODE_SECRET, request->key, request->key_len),
		};
		batch->tenants[i] = roster_match(roster, request);
	}
	return count;
}

static void take_census(struct study *study, const struct run *run, const struct batch *batch)
{
	for (size_t i = 0; i < batch->count; i++)
		census_add(&study->census, batch->keys[i].digest,
			   batch->requests[i].outcome == WORKLOAD_HIT &&
				   run->now.requests + i >= run_warm_up(run));
}

static bool feed(struct study *study, struct run *const *runs, unsigned count, struct error *error)
{
	struct workload *workload = study->workload;
	struct progress progress = progress_start(study->sim->progress, count);
	struct batch *batch = malloc(sizeof(*batch));
	long read;

	if (!batch)
		return error_set(error, "out of memory");
	while ((read = read_batch(workload, &study->roster, batch, error)) > 0) {
		if (study->passes == 1 && study_trace(study))
			take_census(study, runs[0], batch);
		for (unsigned i = 0; i < count; i++)
			run_feed(runs[i], batch);
		progress_show(&progress, runs[0]->now.requests * runs[0]->sample,
			      workload_progress(workload));
	}
	progress_end(&progress);
	free(batch);
	if (read < 0)
		return false;
	if (!runs[0]->now.requests)
		return error_set(error, "the trace holds no requests");
	return runs[0]->tally.gets ||
	       error_set(error, "there are no gets%s, so there is no miss ratio",
			 study->sim->warm_up ? " after the warm-up" : "");
}

static bool replay_pass(struct study *study, struct run *const *runs, unsigned count,
			struct error *error)
{
	if (study->passes++) {
		workload_close(study->workload);
		study->workload = workload_open(&study->sim->workload, error);
	}

	unsigned started = 0;
	bool good = study->workload;
	const struct trace_origin *origin = good ? study_origin(study) : NULL;

	while (good && started < count)
		good = run_start(runs[started++], &study->roster, error);
	for (unsigned i = 0; good && origin && i < count; i++)
		ballast_load(runs[i], origin);
	good = good && feed(study, runs, count, error);
	while (started)
		run_stop(runs[--started]);
	for (unsigned i = 0; good && origin && i < count; i++) {
		if (origin->sample > 1)
			scale_results_up(runs[i], origin);
		if (run_is_as_recorded(runs[i], origin))
			study->as_recorded = runs[i]->tally;
	}
	return good;
}

/* At least one. */
static unsigned runs_that_fit(struct run *const *runs, unsigned count)
{
	uint64_t memory = runs[0]->settings.memory / runs[0]->sample;
	unsigned fit = 1;

	for (; fit < count; fit++) {
		memory += runs[fit]->settings.memory / runs[fit]->sample;
		if (memory > replay_memory_budget())
			break;
	}
	return fit;
}

bool replay_runs(struct study *study, struct run *const *runs, unsigned count, struct error *error)
{
	for (unsigned fit; count; runs += fit, count -= fit) {
		fit = runs_that_fit(runs, count);
		if (fit < count && !replay_can_repeat(&study->sim->workload))
			return error_set(
				error,
				"only %u of the %u runs fit in this machine at once, and a "
				"pipe can be read only once; give a file, or fewer values",
				fit, count);
		if (!replay_pass(study, runs, fit, error))
			return false;
	}
	return true;
}

static bool copy_records(struct workload *workload, FILE *out, struct error *error)
{
	struct workload_request request;
	char record[RECORD_SIZE];

	while (!ferror(out) && workload_read(workload, &request, 1, error) > 0) {
		if (request.op != WORKLOAD_GET || request.ttl)
			return error_set(error,
					 "records hold gets alone: no writes, deletes or TTLs");
		record_write(&request, record);
		fwrite_unlocked(record, sizeof(record), 1, out);
	}
	return true;
}

bool replay_write_records(const struct workload_config *config, const char *path,
			  struct error *error)
{
	struct workload *workload = workload_open(config, error);

	if (!workload)
		return false;

	FILE *out = strcmp(path, "-") ? fopen(path, "we") : stdout;
	bool good = out && copy_records(workload, out, error);
	bool failed = !out || ferror(out);

	if ((out && fclose(out)) || failed)
		good = error_set(error, "cannot write %s: %s", path, strerror(errno));
	workload_close(workload);
	return good;
}
