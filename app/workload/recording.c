#include "app/workload/recording.h"

#include <inttypes.h>
#include <stdlib.h>

#include "control/config/assign.h"
#include "control/record/options.h"

#define SIGNATURE "belay-record"
#define MAX_READS (INT64_MAX / TENANTS_MAX)
#define HEADING "time,op,key,key_size,value_size,ttl,hit"

enum {
	VERSION = 1,
	MAX_SHARDS = 65536, /* belayd's own limit is checked with its other settings */
	WIDTH = 7,

	/* A whole prefix, and a hash after it. */
	MAX_RECORDED_KEY = 2 * WORKLOAD_MAX_KEY,
};

static const struct fixed_column names[WIDTH + 1] = {
	{"time", ROLE_TIME},	     {"op", ROLE_OP},		{"key", ROLE_KEY},
	{"key_size", ROLE_KEY_SIZE}, {"value_size", ROLE_SIZE}, {"ttl", ROLE_TTL},
	{"hit", ROLE_HIT},
};

static const struct command {
	const char *name;
	enum workload_op op;
	enum workload_write write;
	bool needs_item; /* without one it did nothing */
} commands[] = {
	{"get", WORKLOAD_GET},
	{"set", WORKLOAD_SET},
	{"delete", WORKLOAD_DELETE},
	{"add", WORKLOAD_SET, WORKLOAD_ADD},
	{"replace", WORKLOAD_SET, WORKLOAD_STORE, true},
	{"cas", WORKLOAD_SET, WORKLOAD_STORE, true},
	{"append", WORKLOAD_SET, WORKLOAD_APPEND, true},
	{"prepend", WORKLOAD_SET, WORKLOAD_APPEND, true},
	{"incr", WORKLOAD_SET, WORKLOAD_COUNT, true},
	{"decr", WORKLOAD_SET, WORKLOAD_COUNT, true},
	{"touch", WORKLOAD_SET, WORKLOAD_TOUCH, true},
	{0},
};

/* It is told even after a spreadsheet has been at it, so that it is never read as a plain CSV. */
bool recording_recognise(const struct span *lines, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (memmem(lines[i].text, lines[i].len, "# " SIGNATURE, strlen("# " SIGNATURE)))
			return true;
	return false;
}

/* Returns false for a line that is no comment. */
static bool split_comment(struct span line, struct fields *words)
{
	line = span_trim(line);
	if (!span_take_prefix(&line, "# "))
		return false;
	fields_split(line, ' ', words);
	return true;
}

static bool read_number(const struct fields *words, const char *name, uint64_t min, uint64_t max,
			uint64_t *number, struct error *error)
{
	return (span_to_digits(fields_value(words, name), number) && *number >= min &&
		*number <= max) ||
	       error_set(error, "it needs %s= with a whole number from %" PRIu64 " to %" PRIu64,
			 name, min, max);
}

static bool read_daemon(const struct fields *words, struct trace_origin *origin,
			struct error *error)
{
	uint64_t version, sample, shards;

	if (!read_number(words, "version", 1, UINT32_MAX, &version, error))
		return false;
	if (version > VERSION)
		return error_set(error,
				 "the recording is of version %" PRIu64
				 ", and this program reads version %d; use a newer one",
				 version, VERSION);
	if (!read_number(words, "sample", 1, RECORDING_MAX_SAMPLE, &sample, error) ||
	    !read_number(words, "memory", 1, INT64_MAX, &origin->settings.memory, error) ||
	    !read_number(words, "shards", 1, MAX_SHARDS, &shards, error))
		return false;
	origin->sample = sample;
	origin->settings.threads = shards;
	return true;
}

static bool read_text(const struct fields *words, const char *name, char text[TENANT_PREFIX_SIZE],
		      struct error *error)
{
	struct span plain;

	if (!span_unescape(fields_value(words, name), text, TENANT_PREFIX_SIZE - 1, &plain) ||
	    memchr(text, '\0', plain.len))
		return error_set(error, "the %s is too long, or not percent-encoded", name);
	text[plain.len] = '\0';
	return true;
}

static bool read_options(const struct fields *words, struct settings *settings, struct error *error)
{
	static const char *const recorded[] = {RECORDED_OPTIONS, NULL};
	char text[TENANT_PREFIX_SIZE];

	for (const char *const *name = recorded; *name; name++)
		if (!read_text(words, *name, text, error) ||
		    (*text && !assign_option(settings, option_by_name(*name), text,
					     SETTINGS_FROM_FLAG, error)))
			return false;
	return true;
}

static bool read_tenant(const struct fields *words, struct trace_origin *origin,
			struct error *error)
{
	struct tenant_list *tenants = &origin->settings.tenants;
	char text[TENANT_PREFIX_SIZE];
	struct tenant_spec spec;

	if (!read_text(words, "name", text, error) || !tenant_init(&spec, text, error))
		return false;
	for (const char *const *field = tenant_fields; *field; field++)
		if (!read_text(words, *field, text, error) ||
		    (*text && !tenant_set_field(&spec, *field, text, error)))
			return false;
	if (!tenants_put(tenants, &spec, error))
		return false;

	struct trace_holding *held =
		&origin->held[tenants_find(tenants, spec.name, NULL) - tenants->specs];

	return !fields_value(words, "held").text ||
	       (read_number(words, "held", 0, INT64_MAX, &held->bytes, error) &&
		read_number(words, "items", 0, INT64_MAX, &held->items, error));
}

static bool read_preamble_line(struct span line, struct trace_origin *origin, struct error *error)
{
	struct fields words;
	bool comment = split_comment(line, &words);

	if (!origin->sample && comment && span_is(words.at[0], SIGNATURE))
		return read_daemon(&words, origin, error);
	if (!origin->sample)
		return error_set(error, "a recording starts with '# " SIGNATURE " version=1'");
	if (!comment)
		return error_set(error, "a recording's heading is '" HEADING "'");
	if (span_is(words.at[0], "options"))
		return read_options(&words, &origin->settings, error);
	return !span_is(words.at[0], "tenant") || read_tenant(&words, origin, error);
}

bool recording_read_preamble(struct lines *lines, struct trace_info *info, struct error *error)
{
	struct span line;
	enum step step;

	info->origin = calloc(1, sizeof(*info->origin));
	if (!info->origin)
		return error_set(error, "out of memory");
	if (!settings_load(&info->origin->settings, &(struct settings_source){0}, error))
		return false;
	columns_fix(&info->columns, names);
	while ((step = lines_next(lines, &line, error)) == STEP_READ) {
		if (info->origin->sample && span_is(span_trim(line), HEADING))
			return true;
		if (line.len && !read_preamble_line(line, info->origin, error))
			return false;
	}
	if (step == STEP_END)
		error_set(error, "the recording ends before its heading");
	return false;
}

/* The keys of a tenant that was added during the recording replay as the default tenant's. */
static bool read_reads(const struct fields *words, struct trace_origin *origin, struct error *error)
{
	char name[TENANT_PREFIX_SIZE];
	uint64_t all, sampled;

	if (!read_text(words, "tenant", name, error) ||
	    !read_number(words, "all", 0, MAX_READS, &all, error) ||
	    !read_number(words, "sampled", 0, MAX_READS, &sampled, error))
		return false;

	const struct tenant_spec *tenant = tenants_find(&origin->settings.tenants, name, NULL);
	struct trace_reads *reads =
		&origin->reads[tenant ? tenant - origin->settings.tenants.specs : 0];

	reads->all += all;
	reads->sampled += sampled;
	return true;
}

static bool read_comment(struct trace_info *info, const struct fields *words, struct error *error)
{
	uint64_t dropped = 0;

	if (span_is(words->at[0], SIGNATURE) || span_is(words->at[0], "tenant"))
		return error_set(error, "a second recording starts here, and two cannot be joined");
	if (fields_value(words, "dropped").text &&
	    !read_number(words, "dropped", 0, INT64_MAX, &dropped, error))
		return false;
	info->dropped += dropped;
	return !span_is(words->at[0], "reads") || read_reads(words, info->origin, error);
}

/* A hash may be longer than the key that it stands for. The value gives way, so the item does not
 * grow. */
static void keep_item_size(struct span key_size, struct workload_request *request)
{
	uint64_t real;

	if (span_to_digits(key_size, &real) && real && real < request->key_len &&
	    request->write != WORKLOAD_APPEND) {
		uint32_t excess = request->key_len - real;

		request->value_size -= excess < request->value_size ? excess : request->value_size;
	}
}

bool recording_read_row(struct trace_info *info, struct span line, struct workload_request *request,
			struct row *row, struct error *error)
{
	const struct command *command = commands;
	struct span picked[ROLES] = {0};
	char key[MAX_RECORDED_KEY];
	struct fields fields;

	if (split_comment(line, &fields))
		return read_comment(info, &fields, error);
	fields_split(line, ',', &fields);
	if (fields.parts != WIDTH)
		return error_set(error, "%u fields, where a recording has %d", fields.parts, WIDTH);
	for (unsigned i = 0; i < WIDTH; i++)
		picked[names[i].role] = fields.at[i];

	struct span op = picked[ROLE_OP], encoded = picked[ROLE_KEY];
	bool hit = span_is(picked[ROLE_HIT], "1");

	while (command->name && !span_is(op, command->name))
		command++;
	if (!command->name)
		return row_refuse(ROLE_OP, op, "one such as get, set or delete", error);
	if (!hit && !span_is(picked[ROLE_HIT], "0"))
		return row_refuse(ROLE_HIT, picked[ROLE_HIT], "1 or 0", error);
	if (!span_unescape(encoded, key, sizeof(key), &picked[ROLE_KEY]))
		return row_refuse(ROLE_KEY, encoded, "a percent-encoded key", error);
	picked[ROLE_OP] = (struct span){0};
	request->op = command->op;
	request->write = command->write;
	request->existed = hit;
	if (!row_read(&info->columns, picked, ',', request, row, error))
		return false;
	keep_item_size(picked[ROLE_KEY_SIZE], request);
	if (command->op == WORKLOAD_GET) {
		request->op = hit ? WORKLOAD_GET : WORKLOAD_PROBE;
		request->outcome = hit ? WORKLOAD_HIT : WORKLOAD_MISS;
	}
	row->repeats = hit || !command->needs_item;
	return true;
}
