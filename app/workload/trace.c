#include "app/workload/trace.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "app/workload/csv.h"
#include "app/workload/input.h"
#include "app/workload/key.h"
#include "app/workload/records.h"

enum {
	DEFAULT_VALUE_SIZE = 100,
	HEAD_LINES = 64,
};

enum format {
	FORMAT_UNKNOWN,
	FORMAT_CSV,
	FORMAT_KEYS,
	FORMAT_ORACLE,
	FORMAT_RECORDS,
};

enum step {
	STEP_FAILED = -1,
	STEP_END,
	STEP_READ,
	STEP_BAD_LINE,
};

struct trace {
	struct workload_config config;
	struct input *input;
	enum format format;
	struct csv_layout layout;
	char newline;
	bool in_long_line;
	uint64_t line; /* or record */
	uint64_t requests, skipped;
	double first_seconds;
	uint64_t time_us;
	struct workload_request repeated;
	uint64_t repeats;
};

static bool name_format(const char *name, enum format *format, struct error *error)
{
	static const struct {
		const char *name;
		enum format format;
	} names[] = {{"csv", FORMAT_CSV},
		     {"meta", FORMAT_CSV},
		     {"twitter", FORMAT_CSV},
		     {"keys", FORMAT_KEYS},
		     {"oracleGeneral", FORMAT_ORACLE},
		     {"records", FORMAT_RECORDS}};

	for (size_t i = 0; name && i < sizeof(names) / sizeof(*names); i++)
		if (!strcasecmp(name, names[i].name))
			*format = names[i].format;
	return !name || *format ||
	       error_set(error,
			 "no format '%s'; there are csv, meta, twitter, keys, oracleGeneral "
			 "and records",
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

/* Leading blanks stay, since a tab there may follow an empty field. */
static struct span clean_line(const char *text, size_t len)
{
	struct span trimmed = span_trim((struct span){text, len});
	size_t mark = len >= 3 && !memcmp(text, "\xef\xbb\xbf", 3) ? 3 : 0;

	return trimmed.len ? (struct span){text + mark, len - mark} : trimmed;
}

static bool detect_text(struct trace *trace, const char *head, size_t len, struct error *error)
{
	struct span lines[HEAD_LINES];
	size_t count = 0;

	trace->newline = memchr(head, '\n', len) || !memchr(head, '\r', len) ? '\n' : '\r';
	if (trace->format == FORMAT_KEYS)
		return true;
	for (size_t at = 0; at < len && count < HEAD_LINES;) {
		const char *end = memchr(head + at, trace->newline, len - at);
		size_t line_len = end ? (size_t)(end - head) - at : len - at;

		lines[count++] = clean_line(head + at, line_len);
		at += line_len + 1;
	}

	enum csv_verdict verdict = csv_detect(lines, count, &trace->config, &trace->layout, error);

	if (verdict == CSV_NOT_DELIMITED && !trace->format && !trace->config.columns) {
		trace->format = FORMAT_KEYS;
		return true;
	}
	trace->format = FORMAT_CSV;
	return verdict == CSV_FOUND;
}

/* It judges by exactly the first INPUT_WINDOW bytes, so a pipe reads as a file does. */
static bool detect(struct trace *trace, struct error *error)
{
	size_t len;

	if (trace->format >= FORMAT_ORACLE)
		return true;
	if (!input_peek(trace->input, INPUT_WINDOW, &len, error) ||
	    !input_decode_text(trace->input, error))
		return false;

	const char *head = input_peek(trace->input, INPUT_WINDOW, &len, error);

	if (!head)
		return false;
	len = len < INPUT_WINDOW ? len : INPUT_WINDOW;
	if (!trace->format && memchr(head, '\0', len < ORACLE_SIZE ? len : ORACLE_SIZE))
		return detect_binary(trace, head, len, error);
	return detect_text(trace, head, len, error);
}

static const char *name_of(const struct workload_config *config)
{
	return strcmp(config->trace, "-") ? config->trace : "standard input";
}

struct trace *trace_open(const struct workload_config *config, struct error *error)
{
	struct trace *trace = calloc(1, sizeof(*trace));
	struct error cause = {"out of memory"};

	if (trace) {
		trace->config = *config;
		if (name_format(config->format, &trace->format, &cause) &&
		    (trace->input = input_open(config->trace, &cause)) && detect(trace, &cause))
			return trace;
	}
	error_set(error, "%s: %s", name_of(config), cause.text);
	trace_close(trace);
	return NULL;
}

void trace_close(struct trace *trace)
{
	if (trace)
		input_close(trace->input);
	free(trace);
}

static enum step next_line(struct trace *trace, struct span *line, struct error *error)
{
	const char *text, *end;
	size_t len = 0, want;

	do {
		want = len + 1;
		text = input_peek(trace->input, want, &len, error);
		if (!text)
			return STEP_FAILED;
		end = memchr(text, trace->newline, len < INPUT_WINDOW ? len : INPUT_WINDOW);
	} while (!end && len >= want && len < INPUT_WINDOW);
	if (!len)
		return STEP_END;

	bool continued = trace->in_long_line;

	trace->in_long_line = !end && len >= INPUT_WINDOW;
	len = end ? (size_t)(end - text) : len < INPUT_WINDOW ? len : INPUT_WINDOW;
	input_skip(trace->input, len + !!end);
	*line = clean_line(text, continued ? 0 : len);
	trace->line += !continued;
	if (continued || (!trace->in_long_line && !memchr(text, '\0', len)))
		return STEP_READ;
	error_set(error, trace->in_long_line ? "the line is longer than 64 KiB"
					     : "the line holds a zero byte, so it is not text");
	return STEP_BAD_LINE;
}

static void set_time(struct trace *trace, double seconds)
{
	if (!trace->requests)
		trace->first_seconds = seconds;

	double since = fmin((seconds - trace->first_seconds) * 1e6, 1e18);

	if (since > trace->time_us)
		trace->time_us = (uint64_t)since;
}

static enum step read_text(struct trace *trace, struct workload_request *request,
			   struct csv_extras *extras, struct error *error)
{
	struct span line;
	enum step step = next_line(trace, &line, error);

	extras->repeats = 0;
	if (step != STEP_READ || !line.len || trace->line <= trace->layout.preamble)
		return step;
	if (trace->format == FORMAT_CSV)
		return csv_read_row(&trace->layout, line, request, extras, error) ? STEP_READ
										  : STEP_BAD_LINE;
	line = span_trim(line);
	key_from_text(request, line.text, line.len, 0);
	extras->repeats = 1;
	return STEP_READ;
}

static enum step read_binary(struct trace *trace, struct workload_request *request,
			     struct csv_extras *extras, struct error *error)
{
	size_t size = trace->format == FORMAT_ORACLE ? ORACLE_SIZE : RECORD_SIZE, len;
	const char *bytes = input_peek(trace->input, size, &len, error);

	if (!bytes || !len)
		return bytes ? STEP_END : STEP_FAILED;
	trace->line++;
	input_skip(trace->input, len < size ? len : size);
	if (len < size) {
		error_set(error, "the file ends after %zu of the record's %zu bytes", len, size);
		return STEP_BAD_LINE;
	}
	if (trace->format == FORMAT_ORACLE)
		extras->seconds = oracle_read(bytes, request);
	else
		record_read(bytes, request);
	extras->repeats = 1;
	return STEP_READ;
}

/* Reads on until a line holds a request. */
static enum step read_request(struct trace *trace, struct workload_request *request,
			      struct error *error)
{
	struct csv_extras extras = {0};

	while (!extras.repeats) {
		request->op = WORKLOAD_GET;
		request->ttl = 0;
		request->value_size =
			trace->config.value_size ? trace->config.value_size : DEFAULT_VALUE_SIZE;
		extras.seconds = trace->requests / trace->config.rate;

		enum step step = trace->format >= FORMAT_ORACLE
					 ? read_binary(trace, request, &extras, error)
					 : read_text(trace, request, &extras, error);

		if (step == STEP_BAD_LINE && trace->config.skip_bad_lines)
			trace->skipped++;
		else if (step != STEP_READ)
			return step;
	}
	set_time(trace, extras.seconds);
	request->time_us = trace->time_us;
	trace->requests += extras.repeats;
	trace->repeats = extras.repeats - 1;
	if (trace->repeats)
		trace->repeated = *request;
	return STEP_READ;
}

static int explain(const struct trace *trace, enum step step, struct error *error)
{
	struct error cause = *error;

	if (step == STEP_FAILED)
		error_set(error, "%s: %s", name_of(&trace->config), cause.text);
	else
		error_set(error, "%s, %s %" PRIu64 ": %s", name_of(&trace->config),
			  trace->format >= FORMAT_ORACLE ? "record" : "line", trace->line,
			  cause.text);
	return STEP_FAILED;
}

int trace_next(struct trace *trace, struct workload_request *request, struct error *error)
{
	if (trace->repeats) {
		trace->repeats--;
		*request = trace->repeated;
		return STEP_READ;
	}

	enum step step = read_request(trace, request, error);

	return step == STEP_READ || step == STEP_END ? step : explain(trace, step, error);
}

double trace_progress(const struct trace *trace)
{
	return input_progress(trace->input);
}

uint64_t trace_skipped(const struct trace *trace)
{
	return trace->skipped;
}
