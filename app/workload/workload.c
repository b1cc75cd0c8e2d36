#include "app/workload/workload.h"

#include <math.h>
#include <stdlib.h>

#include "app/workload/generator.h"
#include "app/workload/recipe.h"
#include "app/workload/trace.h"

struct workload {
	struct generator *generator;
	struct trace *trace;
	uint64_t done, limit;
};

struct workload *workload_open(const struct workload_config *config, struct error *error)
{
	struct workload *workload = calloc(1, sizeof(*workload));
	struct workload_config full = *config;

	if (!workload) {
		error_set(error, "out of memory");
		return NULL;
	}
	full.scale = full.scale ? full.scale : 1;
	full.rate = full.rate ? full.rate : WORKLOAD_DEFAULT_RATE;
	if (full.generator)
		workload->generator = generator_create(&full, error);
	else
		workload->trace = trace_open(config, error);
	if (!workload->generator && !workload->trace) {
		free(workload);
		return NULL;
	}
	workload->limit =
		full.limit ? (full.limit - 1) / workload_sample(workload) + 1 : UINT64_MAX;
	return workload;
}

void workload_close(struct workload *workload)
{
	if (!workload)
		return;
	trace_close(workload->trace);
	generator_destroy(workload->generator);
	free(workload);
}

long workload_read(struct workload *workload, struct workload_request *requests, size_t count,
		   struct error *error)
{
	size_t filled = 0;

	for (; filled < count && workload->done < workload->limit; filled++, workload->done++) {
		int result = workload->generator
				     ? generator_next(workload->generator, &requests[filled])
				     : trace_next(workload->trace, &requests[filled], error);

		if (result < 0)
			return -1;
		if (!result)
			break;
	}
	if (!filled && workload->trace && !trace_review(workload->trace, error))
		return -1;
	return (long)filled;
}

double workload_progress(const struct workload *workload)
{
	double own = workload->generator ? generator_progress(workload->generator)
					 : trace_progress(workload->trace);

	if (workload->limit == UINT64_MAX)
		return own;
	return fmax(own, (double)workload->done / workload->limit);
}

const struct trace_info *workload_trace_info(const struct workload *workload)
{
	return workload->trace ? trace_describe(workload->trace) : NULL;
}

unsigned workload_sample(const struct workload *workload)
{
	const struct trace_info *info = workload_trace_info(workload);

	return info && info->origin ? info->origin->sample : 1;
}

void workload_help(FILE *out)
{
	recipe_help(out);
	fputs("\nTrace formats, told apart by their content, plain or in zstd, gzip or xz:\n"
	      "  twitter        time, key, key size, value size, client, operation, TTL\n"
	      "  meta, csv      a header names the key and size, and perhaps key_size, op,\n"
	      "                 op_count, ttl and time\n"
	      "  jsonl          one JSON object a line, with members of those names\n"
	      "  watch          memcached's log, after 'watch fetchers mutations'\n"
	      "  belay-record   a sample of the keys, with the daemon's settings and tenants\n"
	      "  keys           one key a line\n"
	      "  oracleGeneral  libCacheSim's binary records\n"
	      "  records        three little-endian u32: key, value size, tenant\n",
	      out);
}
