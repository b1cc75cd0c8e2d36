#include "app/workload/trace.h"

#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

#include "app/workload/csv.h"
#include "app/workload/jsonl.h"
#include "app/workload/key.h"
#include "app/workload/recording.h"
#include "app/workload/records.h"
#include "app/workload/watch.h"

/* With a larger share of its events lost, a trace's miss ratio may be off by a point. */
#define NOTABLE_LOSS 0.01

enum {
	DEFAULT_VALUE_SIZE = 100
};

enum format {
	FORMAT_UNKNOWN,
	FORMAT_CSV,
	FORMAT_JSONL,
	FORMAT_WATCH,
	FORMAT_RECORDING,
	FORMAT_KEYS,
	FORMAT_ORACLE, /* from here on they are binary */
	FORMAT_RECORDS,
	FORMATS,
};

static const char *const format_names[FORMATS] = {
	[FORMAT_CSV] = "csv",	      [FORMAT_JSONL] = "jsonl",
	[FORMAT_WATCH] = "watch",     [FORMAT_RECORDING] = "belay-record",
	[FORMAT_KEYS] = "keys",	      [FORMAT_ORACLE] = "oracleGeneral",
	[FORMAT_RECORDS] = "records",
};

static const struct fixed_column fixed_columns[FORMATS][5] = {
	[FORMAT_KEYS] = {{"line", ROLE_KEY}},
	[FORMAT_ORACLE] = {{"time", ROLE_TIME},
			   {"key", ROLE_KEY},
			   {"size", ROLE_SIZE},
			   {"next", ROLES}},
	[FORMAT_RECORDS] = {{"tenant+key", ROLE_KEY}, {"size", ROLE_SIZE}},
};

struct trace {
	struct workload_config config;
	enum format format;
	struct lines lines; /* its number counts a binary format's records */
	struct csv_layout layout;
	struct watch *watch;
	struct trace_clock clock;
	struct trace_info info;
	uint64_t requests;
	uint32_t longest_ttl;
	struct workload_request repeated;
	uint64_t repeats;
};

static bool name_format(const char *name, enum format *format, struct error *error)
{
	if (!name)
		return true;
	if (!strcasecmp(name, "meta") || !strcasecmp(name, "twitter"))
		name = "csv";
	for (*format = FORMAT_CSV; *format < FORMATS; ++*format)
		if (!strcasecmp(name, format_names[*format]))
			return true;
	return error_set(
		error,
		"no format '%s'; there are csv, meta, twitter, jsonl, watch, belay-record, "
		"keys, oracleGeneral and records",
		name);
}

static bool detect_binary(struct trace *trace, const char *head, size_t len, struct error *error)
{
	if (strcasestr(trace->config.trace, ".oracleGeneral") || oracle_plausible(head, len))
		trace->format = FORMAT_ORACLE;
	else if (records_plausible(head, len))
		trace->format = FORMAT_RECORDS;
	return trace->format ||
	       error_set(error, "this is not text, and it does not look like "
				"oracleGeneral or records; if it is one, say so with --format");
}

static bool detect_text(struct trace *trace, const char *bytes, size_t len, struct error *error)
{
	const struct workload_config *config = &trace->config;
	struct span head[HEAD_LINES];
	size_t count = lines_start(&trace->lines, bytes, len, head);

	if (!trace->format && recording_recognise(head, count))
		trace->format = FORMAT_RECORDING;
	else if (!trace->format && watch_recognise(head, count))
		trace->format = FORMAT_WATCH;
	else if (!trace->format && jsonl_recognise(head, count))
		trace->format = FORMAT_JSONL;
	switch (trace->format) {
	case FORMAT_RECORDING:
		return recording_read_preamble(&trace->lines, &trace->info, error);
	case FORMAT_WATCH:
		return (trace->watch = watch_create(config, &trace->info, error));
	case FORMAT_JSONL:
		return jsonl_detect(head, count, config, &trace->info, error);
	case FORMAT_KEYS:
		return true;
	default:
		break;
	}

	enum csv_verdict verdict =
		csv_detect(head, count, config, &trace->layout, &trace->info, error);
	bool keys = verdict == CSV_NOT_DELIMITED && !trace->format && !config->columns;

	trace->format = keys ? FORMAT_KEYS : FORMAT_CSV;
	return keys || verdict == CSV_FOUND;
}

/* It judges by exactly the first INPUT_WINDOW bytes, so a pipe reads as a file does. */
static bool detect(struct trace *trace, struct error *error)
{
	struct input *input = trace->lines.input;
	size_t len;

	if (trace->format >= FORMAT_ORACLE)
		return true;
	if (!input_peek(input, INPUT_WINDOW, &len, error) || !input_decode_text(input, error))
		return false;

	const char *head = input_peek(input, INPUT_WINDOW, &len, error);

	if (!head)
		return false;
	len = len < INPUT_WINDOW ? len : INPUT_WINDOW;
	if (!trace->format && memchr(head, '\0', len < ORACLE_SIZE ? len : ORACLE_SIZE))
		return detect_binary(trace, head, len, error);
	return detect_text(trace, head, len, error);
}

static bool has(const struct trace *trace, enum role role)
{
	return trace->info.columns.of[role] != NO_COLUMN;
}

static double rate_of(const struct trace *trace)
{
	return trace->config.rate ? trace->config.rate : WORKLOAD_DEFAULT_RATE;
}

static uint32_t value_size_of(const struct trace *trace)
{
	return trace->config.value_size ? trace->config.value_size : DEFAULT_VALUE_SIZE;
}

static bool start(struct trace *trace, struct error *error)
{
	const struct workload_config *config = &trace->config;
	struct trace_info *info = &trace->info;

	if (!name_format(config->format, &trace->format, error) ||
	    !columns_init(&info->columns, config->columns, error))
		return false;
	trace->lines.input = input_open(config->trace, error);
	if (!trace->lines.input || !detect(trace, error))
		return false;
	info->format = info->format ?: format_names[trace->format];
	info->compression = input_compression(trace->lines.input);
	if (config->columns && trace->format != FORMAT_CSV && trace->format != FORMAT_JSONL)
		return error_set(
			error, "--columns does not apply to the format %s, whose columns are fixed",
			info->format);
	if (fixed_columns[trace->format]->name)
		columns_fix(&info->columns, fixed_columns[trace->format]);
	trace->clock.unit =
		has(trace, ROLE_TIME) ? info->columns.units[ROLE_TIME] : time_unit_second;
	return true;
}

/* Puts the file before the error, and the line if one has been read. */
static void locate(const struct trace *trace, bool at_line, struct error *error)
{
	if (at_line && trace->lines.number)
		error_set(error, "%s, %s %" PRIu64 ": %s", trace->info.name,
			  trace->format >= FORMAT_ORACLE ? "record" : "line", trace->lines.number,
			  error->text);
	else
		error_set(error, "%s: %s", trace->info.name, error->text);
}

struct trace *trace_open(const struct workload_config *config, struct error *error)
{
	struct trace *trace = calloc(1, sizeof(*trace));

	if (!trace) {
		error_set(error, "out of memory");
		return NULL;
	}
	trace->config = *config;
	trace->info.name = strcmp(config->trace, "-") ? config->trace : "standard input";
	if (start(trace, error))
		return trace;
	locate(trace, true, error);
	trace_close(trace);
	return NULL;
}

void trace_close(struct trace *trace)
{
	if (!trace)
		return;
	input_close(trace->lines.input);
	free(trace->watch);
	free(trace->info.origin);
	free(trace);
}

static bool read_line(struct trace *trace, struct span line, struct workload_request *request,
		      struct row *row, struct error *error)
{
	switch (trace->format) {
	case FORMAT_CSV:
		return csv_read_row(&trace->layout, &trace->info.columns, line, request, row,
				    error);
	case FORMAT_JSONL:
		return jsonl_read_row(&trace->info, line, request, row, error);
	case FORMAT_WATCH:
		return watch_read_row(trace->watch, line, request, row, error);
	case FORMAT_RECORDING:
		return recording_read_row(&trace->info, line, request, row, error);
	default:
		line = span_trim(line);
		key_from_text(request, line.text, line.len, 0);
		row->repeats = 1;
		return true;
	}
}

static enum step read_text(struct trace *trace, struct workload_request *request, struct row *row,
			   struct error *error)
{
	struct span line;
	enum step step = lines_next(&trace->lines, &line, error);

	if (step == STEP_END && trace->watch && watch_drain(trace->watch, request, row))
		return STEP_READ;
	if (step != STEP_READ || !line.len || trace->lines.number <= trace->layout.preamble)
		return step;
	return read_line(trace, line, request, row, error) ? STEP_READ : STEP_BAD_LINE;
}

static enum step read_binary(struct trace *trace, struct workload_request *request, struct row *row,
			     struct error *error)
{
	size_t size = trace->format == FORMAT_ORACLE ? ORACLE_SIZE : RECORD_SIZE, len;
	const char *bytes = input_peek(trace->lines.input, size, &len, error);

	if (!bytes || !len)
		return bytes ? STEP_END : STEP_FAILED;
	trace->lines.number++;
	input_skip(trace->lines.input, len < size ? len : size);
	if (len < size) {
		error_set(error, "the file ends after %zu of the record's %zu bytes", len, size);
		return STEP_BAD_LINE;
	}
	if (trace->format == FORMAT_ORACLE)
		row->time = oracle_read(bytes, request);
	else
		record_read(bytes, request);
	row->repeats = 1;
	return STEP_READ;
}

/* Reads on until a line holds a request. */
static enum step read_request(struct trace *trace, struct workload_request *request,
			      struct error *error)
{
	struct row row = {0};

	while (!row.repeats) {
		request->op = WORKLOAD_GET;
		request->write = WORKLOAD_STORE;
		request->outcome = WORKLOAD_UNKNOWN;
		request->ttl = 0;
		request->value_size = value_size_of(trace);
		row.time = trace->requests / rate_of(trace);

		enum step step = trace->format >= FORMAT_ORACLE
					 ? read_binary(trace, request, &row, error)
					 : read_text(trace, request, &row, error);

		if (step == STEP_BAD_LINE && trace->config.skip_bad_lines)
			trace->info.skipped++;
		else if (step != STEP_READ)
			return step;
	}
	if (!trace_clock_advance(&trace->clock, row.time, error))
		return STEP_FAILED;
	request->time_us = trace->clock.now_us;
	if (request->op != WORKLOAD_DELETE && request->ttl > trace->longest_ttl)
		trace->longest_ttl = request->ttl;
	trace->requests += row.repeats;
	trace->repeats = row.repeats - 1;
	if (trace->repeats)
		trace->repeated = *request;
	return STEP_READ;
}

int trace_next(struct trace *trace, struct workload_request *request, struct error *error)
{
	if (trace->repeats) {
		trace->repeats--;
		*request = trace->repeated;
		return STEP_READ;
	}

	enum step step = read_request(trace, request, error);

	if (step == STEP_READ || step == STEP_END)
		return step;
	locate(trace, step == STEP_BAD_LINE, error);
	return STEP_FAILED;
}

static void note_assumptions(struct trace *trace)
{
	struct remarks *assumptions = &trace->info.assumptions;

	if (!has(trace, ROLE_OP))
		remarks_add(assumptions, "every request is a get");
	if (!has(trace, ROLE_SIZE))
		remarks_add(assumptions, "values have %u bytes", value_size_of(trace));
	if (!has(trace, ROLE_TIME))
		remarks_add(assumptions, "%.10g requests come a second", rate_of(trace));
	else
		trace->info.columns.units[ROLE_TIME] = trace->clock.unit;
}

bool trace_review(struct trace *trace, struct error *error)
{
	struct trace_info *info = &trace->info;
	double requests = (double)trace->requests;
	double dropped = (double)info->dropped, skipped = (double)info->skipped;

	note_assumptions(trace);
	if (trace->longest_ttl && !has(trace, ROLE_TIME) && !trace->config.rate)
		remarks_add(&info->warnings,
			    "the trace has TTLs but no times, so what expires depends on the rate; "
			    "give --rate, or --columns time=NAME");
	if (time_unit_of_date(trace->longest_ttl))
		remarks_add(
			&info->warnings,
			"a TTL of %u looks like a date, but was taken for seconds from the request",
			trace->longest_ttl);
	if (dropped > NOTABLE_LOSS * (dropped + requests))
		remarks_add(&info->warnings,
			    "the server dropped %.1f%% of the events (%" PRIu64
			    ") while it wrote the trace, so the miss ratios are not reliable",
			    100 * dropped / (dropped + requests), info->dropped);
	if (skipped > NOTABLE_LOSS * (skipped + requests))
		remarks_add(&info->warnings,
			    "%.1f%% of the lines (%" PRIu64 ") were bad, and skipped",
			    100 * skipped / (skipped + requests), info->skipped);
	if (trace->watch)
		watch_review(trace->watch);
	if (trace_clock_review(&trace->clock, &info->warnings, error))
		return true;
	locate(trace, false, error);
	return false;
}

const struct trace_info *trace_describe(const struct trace *trace)
{
	return &trace->info;
}

double trace_progress(const struct trace *trace)
{
	return input_progress(trace->lines.input);
}
