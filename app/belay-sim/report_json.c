#include <jansson.h>
#include <math.h>

#include "app/belay-sim/report.h"

static json_t *real_or_null(double value)
{
	return isfinite(value) ? json_real(value) : json_null();
}

static json_t *safe_string(const char *text)
{
	struct buffer safe = {0};

	text_append_safe(&safe, text, strlen(text));

	json_t *string = json_stringn(safe.len ? safe.data : "", safe.len);

	buffer_free(&safe);
	return string;
}

static void set_count(json_t *object, const char *name, uint64_t count)
{
	json_object_set_new(object, name, json_integer((json_int_t)count));
}

static void set_tally(const struct study *study, json_t *object, struct tally tally)
{
	set_count(object, "gets", tally.gets);
	set_count(object, "misses", tally.misses);
	json_object_set_new(object, "miss_ratio", real_or_null(tally_miss_ratio(tally)));
	if (study_has_outcomes(study))
		json_object_set_new(object, "recorded_miss_ratio",
				    real_or_null(tally_recorded_miss_ratio(tally)));
}

static json_t *backend_json(const struct run_backend *backend)
{
	const struct latencies *latencies = &backend->latencies;

	return json_pack("{sI so sf sf}", "queries", (json_int_t)latencies->total, "mean_us",
			 real_or_null(backend->total_us / latencies->total), "p50_us",
			 latencies_quantile(latencies, 0.5), "p99_us",
			 latencies_quantile(latencies, 0.99));
}

static json_t *tenants_json(const struct study *study, const struct run *run)
{
	json_t *list = json_array();

	for (unsigned i = 0; i < TENANTS_MAX; i++) {
		const struct run_tenant *tenant = &run->tenants[i];

		if (!study_shows_tenant(study, run, i))
			continue;

		json_t *object = json_pack("{so}", "name", safe_string(study->roster.names[i]));

		set_tally(study, object, tenant->tally);
		if (tenant->slot >= 0) {
			set_count(object, "bytes", tenant->last.bytes);
			set_count(object, "target", tenant->last.target);
			set_count(object, "evictions", tenant->last.evictions);
		}
		if (tenant->backend)
			json_object_set_new(object, "backend", backend_json(tenant->backend));
		json_array_append_new(list, object);
	}
	return list;
}

static json_t *sample_json(const struct study *study, const struct run *run, unsigned index)
{
	const struct sample *sample = &run->timeline.samples[index];
	json_t *classes = json_object(), *tenants = json_object();

	for (unsigned i = 0; i < run->summary.class_count; i++) {
		char chunk_size[16];

		snprintf(chunk_size, sizeof(chunk_size), "%u", run->summary.chunk_size[i]);
		if (sample->class_bytes[i])
			set_count(classes, chunk_size, sample->class_bytes[i]);
	}
	for (unsigned i = 0; i < TIMELINE_TENANTS; i++)
		if (run->tenants[i].slot >= 0)
			set_count(tenants, study->roster.names[i], sample->tenant_bytes[i]);
	return json_pack("{sI sf so so so}", "requests", (json_int_t)sample->requests, "seconds",
			 sample->time_us / 1e6, "miss_ratio",
			 real_or_null(timeline_miss_ratio(&run->timeline, index)), "class_bytes",
			 classes, "tenant_bytes", tenants);
}

static json_t *run_json(const struct study *study, const struct run *run)
{
	const struct sim_options *sim = study->sim;
	json_t *given = json_object(), *timeline = json_array();
	json_t *object = json_pack("{sI ss ss si so}", "memory", (json_int_t)run->settings.memory,
				   "allocator", run_allocator(run), "eviction", run_eviction(run),
				   "shards", (int)run->settings.threads, "options", given);

	if (!object)
		return NULL;
	for (unsigned i = 0; i < sim->axis_count; i++)
		json_object_set_new(given, sim->axes[i].name, safe_string(run->values[i]));
	if (sim->target_miss_ratio) {
		json_object_set_new(object, "target_reached", json_boolean(!run->unreachable));
		json_object_set_new(object, "less_might_do", json_boolean(run->at_floor));
	}
	set_tally(study, object, run->tally);
	set_count(object, "refused", run->client.refused);
#define SET_STAT(name, kind, help) set_count(object, #name, run->summary.totals.name);
	CACHE_STATS(SET_STAT)
	if (sim->backend_count)
		json_object_set_new(object, "worst_p99_us", json_real(run_worst_p99(run) * 1e6));
	if (sim->fan_out)
		json_object_set_new(object, "request_p99_us",
				    json_real(latencies_quantile(&run->fanned, 0.99)));
	json_object_set_new(object, "tenants", tenants_json(study, run));
	for (unsigned i = 0; i < run->timeline.count; i++)
		json_array_append_new(timeline, sample_json(study, run, i));
	json_object_set_new(object, "timeline", timeline);
	return object;
}

static json_t *remarks_json(const struct remarks *remarks)
{
	json_t *list = json_array();

	for (unsigned i = 0; i < remarks->count; i++)
		json_array_append_new(list, safe_string(remarks->texts[i]));
	return list;
}

static json_t *options_json(const struct settings *settings)
{
	json_t *object = json_object();
	char value[OPTION_TEXT_SIZE];

	for (const struct option_spec *option = options; option->name; option++)
		if (settings_origin(settings, option->name))
			json_object_set_new(object, option->name,
					    json_string(option_format(option, settings, value)));
	return object;
}

static json_t *trace_json(const struct trace_info *trace)
{
	const struct columns *columns = &trace->columns;
	const struct trace_origin *origin = trace->origin;
	json_t *used = json_object(), *units = json_object(), *ignored = json_array();

	for (enum role role = 0; role < ROLES; role++) {
		if (columns->of[role] == NO_COLUMN)
			continue;
		json_object_set_new(used, role_names[role],
				    safe_string(columns->names[columns->of[role]]));
		if (columns->units[role])
			json_object_set_new(units, role_names[role],
					    json_string(columns->units[role]->name));
	}
	for (unsigned i = 0; i < columns->count; i++)
		if (columns_role(columns, i) == ROLES)
			json_array_append_new(ignored, safe_string(columns->names[i]));

	json_t *object =
		json_pack("{ss ss? so so so so}", "format", trace->format, "compression",
			  trace->compression, "columns", used, "units", units, "ignored_columns",
			  ignored, "assumed", remarks_json(&trace->assumptions));

	set_count(object, "dropped", trace->dropped);
	set_count(object, "sample", origin ? origin->sample : 1);
	if (origin) {
		set_count(object, "memory", origin->settings.memory);
		set_count(object, "shards", origin->settings.threads);
		json_object_set_new(object, "options", options_json(&origin->settings));
	}
	return object;
}

static int append(const char *text, size_t len, void *out)
{
	buffer_append(out, text, len);
	return 0;
}

void report_json(const struct study *study, struct buffer *out)
{
	const struct sample *end = &study->runs[0]->now;
	const struct trace_info *trace = study_trace(study);
	json_t *runs = json_array();

	for (unsigned i = 0; i < study->count; i++)
		json_array_append_new(runs, run_json(study, study->runs[i]));

	json_t *root = json_pack("{sI sf sI so so so}", "requests", (json_int_t)end->requests,
				 "seconds", end->time_us / 1e6, "skipped_lines",
				 (json_int_t)(trace ? trace->skipped : 0), "trace",
				 trace ? trace_json(trace) : json_null(), "warnings",
				 remarks_json(&study->warnings), "runs", runs);

	out->failed |=
		json_dump_callback(root, append, out, JSON_COMPACT | JSON_REAL_PRECISION(9)) != 0;
	buffer_puts(out, "\n");
	json_decref(root);
}
