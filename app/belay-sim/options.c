#include "app/belay-sim/options.h"

#include <getopt.h>
#include <stdlib.h>
#include <unistd.h>

#include "app/belay-sim/prose.h"
#include "control/common/quantity.h"
#include "control/common/suggest.h"

enum flag_id {
	FLAG_AXIS = 256,
	FLAG_FORMAT,
	FLAG_COLUMNS,
	FLAG_VALUE_SIZE,
	FLAG_SKIP_BAD_LINES,
	FLAG_SCALE,
	FLAG_SEED,
	FLAG_RATE,
	FLAG_REQUESTS,
	FLAG_WARM_UP,
	FLAG_TARGET,
	FLAG_BACKEND,
	FLAG_FAN_OUT,
	FLAG_JSON,
	FLAG_PLOT,
	FLAG_SVG,
	FLAG_PROGRESS,
	FLAG_RECORDS,
};

static const struct flag {
	const char *name;
	int id;
	const char *argument, *help, *heading;
} flags[] = {
	{"workload", 'w', "NAME", "Generate requests, in place of a trace", "Requests"},
	{"scale", FLAG_SCALE, "FACTOR", "Multiply its keys and requests"},
	{"seed", FLAG_SEED, "N", "Seed it (1)"},
	{"format", FLAG_FORMAT, "NAME", "The trace's format, if it is not recognised"},
	{"columns", FLAG_COLUMNS, "MAP", "Its columns, as in key=lbn,size=4,time=ts:ms"},
	{"value-size", FLAG_VALUE_SIZE, "SIZE", "For a trace without sizes (100)"},
	{"skip-bad-lines", FLAG_SKIP_BAD_LINES, NULL, "Count bad lines, rather than stop"},
	{"rate", FLAG_RATE, "N", "Requests a second, where there are no times (100000)"},
	{"requests", FLAG_REQUESTS, "N", "Stop after this many"},
	{"warm-up", FLAG_WARM_UP, "N", "Leave the first N out of the totals"},

	{"memory", 'm', "SIZES", "A bare number counts MiB (64, or as recorded)",
	 "belayd's options. Give several values, with commas, to compare them all"},
	{"allocator", FLAG_AXIS, "NAMES", "curve, cliffhanger, lama, static, or all"},
	{"eviction", FLAG_AXIS, "NAMES", "s3fifo, lru, midpoint, or all"},
	{"shards", 't', "COUNTS", "Shards (1, or as recorded)"},
	{"config", FLAG_AXIS, "FILES", "belayd's configuration file, with its tenants"},
	{"objective", FLAG_AXIS, "NAMES", "hits or latency"},
	{"latency-interval", FLAG_AXIS, "TIMES", "Time between moves for latency"},
	{"protect-new", FLAG_AXIS, "SHARES", "Share of the memory that keeps new writes"},
	{"idle-tax", FLAG_AXIS, "RATES", "Share of an idle reserve that others may take"},
	{"idle-time", FLAG_AXIS, "TIMES", "When memory counts as idle"},
	{"ageing", FLAG_AXIS, "NAMES", "How the curves' buckets age"},
	{"hill-climbing", FLAG_AXIS, "on,off", "One half of cliffhanger"},
	{"cliff-scaling", FLAG_AXIS, "on,off", "The other half"},
	{"max-item-size", 'I', "SIZES", "Largest value (1M, or as recorded)"},
	{"slab-growth-factor", 'f', "FACTORS", "Ratio of one size class to the one before"},

	{"target-miss-ratio", FLAG_TARGET, "RATIO", "Find the memory that reaches it: 0.2 or 20%",
	 "Questions"},
	{"backend", FLAG_BACKEND, "SPEC", "Queue a tenant's misses: web:latency=2ms,servers=8"},
	{"fan-out", FLAG_FAN_OUT, "N", "N gets make one request; report which back end blocked it"},

	{"json", FLAG_JSON, NULL, "Print JSON, with the timelines", "Output"},
	{"plot", FLAG_PLOT, NULL, "Add a chart to the table"},
	{"svg", FLAG_SVG, "DIRECTORY", "Draw miss ratios and allocation there"},
	{"progress", FLAG_PROGRESS, "on|off", "On if standard error is a terminal"},
	{"write-records", FLAG_RECORDS, "FILE", "Write the workload as records, and stop"},
	{"help", 'h', NULL, "Print this help"},
	{"version", 'V', NULL, "Print the version"},
	{0},
};

static void write_help(FILE *out)
{
	fputs("Usage: belay-sim [OPTION]... TRACE\n"
	      "  or:  belay-sim [OPTION]... --workload NAME\n"
	      "Runs belayd's own cache and allocator on a workload, and reports the misses.\n"
	      "A TRACE of - is standard input.\n\nExamples:\n"
	      "  belay-sim -m 256M,1G,4G --svg charts cluster52.zst\n"
	      "  belay-sim -w cliff --allocator all --eviction s3fifo,lru\n"
	      "  belay-sim -w etc --target-miss-ratio 25%\n",
	      out);
	for (const struct flag *flag = flags; flag->name; flag++) {
		if (flag->heading)
			fprintf(out, "\n%s:\n", flag->heading);

		int width = flag->id < FLAG_AXIS ? fprintf(out, "  -%c, ", flag->id)
						 : fprintf(out, "      ");

		width += fprintf(out, "--%s %s", flag->name, flag->argument ? flag->argument : "");
		fprintf(out, "%*s%s\n", 37 - width, "", flag->help);
	}
	fputc('\n', out);
	workload_help(out);
}

static bool print_help(void)
{
	struct buffer lines = {0};
	char *text;
	size_t len;
	FILE *out = open_memstream(&text, &len);

	if (!out)
		return false;
	write_help(out);
	if (fclose(out))
		return false;
	buffer_append(&lines, text, len);
	free(text);
	return prose_print(&lines, STDOUT_FILENO);
}

const struct axis *sim_options_axis(const struct sim_options *sim, const char *name)
{
	for (unsigned i = 0; i < sim->axis_count; i++)
		if (!strcmp(sim->axes[i].name, name))
			return &sim->axes[i];
	return NULL;
}

static bool add_value(struct axis *axis, const char *value, struct error *error)
{
	if (axis->count == MAX_AXIS_VALUES)
		return error_set(error, "it takes at most %d values", MAX_AXIS_VALUES);
	axis->values[axis->count++] = value;
	return true;
}

static bool add_to_axis(struct sim_options *sim, const char *name, char *list, struct error *error)
{
	struct axis *axis = (struct axis *)sim_options_axis(sim, name);
	const char *const *choices = option_by_name(name)->choices;
	bool good = true;

	if (!axis) {
		axis = &sim->axes[sim->axis_count++];
		axis->name = name;
	}
	if (choices && !strcmp(list, "all")) {
		while (good && *choices)
			good = add_value(axis, *choices++, error);
		return good;
	}
	while (good && list)
		good = add_value(axis, strsep(&list, ","), error);
	return good;
}

static bool parse_ratio(char *text, double *ratio, struct error *error)
{
	size_t len = strlen(text);
	double whole = len && text[len - 1] == '%' ? 100 : 1;

	text[len - (whole > 1)] = '\0';
	if (!quantity_parse_real(text, 0, whole, ratio, error))
		return false;
	*ratio /= whole;
	return *ratio > 0 || error_set(error, "no cache misses nothing");
}

static bool parse_u32(const char *text, bool size, uint32_t max, uint32_t *value,
		      struct error *error)
{
	uint64_t parsed;

	if (size ? !quantity_parse_size(text, 1, &parsed, error)
		 : !quantity_parse_count(text, 0, UINT64_MAX, &parsed, error))
		return false;
	*value = parsed;
	return (parsed && parsed <= max) || error_set(error, "it must be from 1 to %u", max);
}

static bool parse_requests(const char *text, uint64_t *count, struct error *error)
{
	double value;

	if (!workload_parse_number(text, 0, 1e15, &value, error))
		return false;
	*count = (uint64_t)value;
	return true;
}

static bool take_workload_flag(int id, const char *text, struct workload_config *workload,
			       struct error *error)
{
	switch (id) {
	case 'w':
		workload->generator = text;
		return true;
	case FLAG_FORMAT:
		workload->format = text;
		return true;
	case FLAG_COLUMNS:
		workload->columns = text;
		return true;
	case FLAG_SKIP_BAD_LINES:
		workload->skip_bad_lines = true;
		return true;
	case FLAG_VALUE_SIZE:
		return parse_u32(text, true, 1 << 30, &workload->value_size, error);
	case FLAG_SCALE:
		return quantity_parse_real(text, 1e-6, 1e4, &workload->scale, error);
	case FLAG_SEED:
		return quantity_parse_count(text, 0, UINT64_MAX, &workload->seed, error);
	case FLAG_RATE:
		return workload_parse_number(text, 0.001, 1e9, &workload->rate, error);
	default:
		return parse_requests(text, &workload->limit, error);
	}
}

static bool take_flag(const struct flag *flag, char *text, struct sim_options *sim,
		      struct error *error)
{
	switch (flag->id) {
	case 'h':
		exit(print_help() ? 0 : EXIT_FAILURE);
	case 'V':
		puts("belay-sim " BELAY_VERSION);
		exit(0);
	case 'm':
	case 't':
	case 'I':
	case 'f':
	case FLAG_AXIS:
		return add_to_axis(sim, flag->name, text, error);
	case FLAG_WARM_UP:
		return parse_requests(text, &sim->warm_up, error);
	case FLAG_TARGET:
		return parse_ratio(text, &sim->target_miss_ratio, error);
	case FLAG_BACKEND:
		if (sim->backend_count == MAX_BACKENDS)
			return error_set(error, "there can be at most %d", MAX_BACKENDS);
		return backend_parse(text, &sim->backends[sim->backend_count++], error);
	case FLAG_FAN_OUT:
		return parse_u32(text, false, 10000, &sim->fan_out, error);
	case FLAG_JSON:
		return sim->json = true;
	case FLAG_PLOT:
		return sim->plot = true;
	case FLAG_SVG:
		return (sim->svg_directory = text);
	case FLAG_RECORDS:
		return (sim->records_path = text);
	case FLAG_PROGRESS:
		sim->progress = !strcmp(text, "on");
		return sim->progress || !strcmp(text, "off") || error_set(error, "say on or off");
	default:
		return take_workload_flag(flag->id, text, &sim->workload, error);
	}
}

static bool unknown_flag(const char *word, struct error *error)
{
	const char *name = word + strspn(word, "-");
	struct suggestion nearest = {.typed = strndupa(name, strcspn(name, "="))};

	for (const struct flag *flag = flags; flag->name; flag++)
		suggest_offer(&nearest, flag->name);
	if (nearest.best)
		return error_set(error, "cannot use %s; did you mean --%s?", word, nearest.best);
	return error_set(error, "no option %s; --help lists them", word);
}

static bool check_together(const struct sim_options *sim, struct error *error)
{
	const struct workload_config *workload = &sim->workload;
	const struct axis *memory = sim_options_axis(sim, "memory");

	if (!workload->trace == !workload->generator)
		return error_set(error, "give either a trace or --workload NAME; see --help");
	if (workload->trace && (workload->scale || sim->records_path))
		return error_set(error,
				 "--scale and --write-records go with --workload, not a trace");
	if (workload->generator && (workload->format || workload->columns || workload->value_size))
		return error_set(error, "--format, --columns and --value-size go with a trace");
	if (sim->fan_out && !sim->backend_count)
		return error_set(error, "--fan-out needs a --backend");
	if (sim->target_miss_ratio && memory && memory->count > 1)
		return error_set(error,
				 "--target-miss-ratio starts from one size, not from several");
	return !(sim->json && sim->plot) ||
	       error_set(error, "--plot goes with the table, not --json");
}

bool sim_options_parse(int argc, char **argv, struct sim_options *sim, struct error *error)
{
	struct option longs[sizeof(flags) / sizeof(*flags)] = {0};

	*sim = (struct sim_options){.workload.seed = 1, .progress = isatty(STDERR_FILENO)};
	for (size_t i = 0; i + 1 < sizeof(flags) / sizeof(*flags); i++)
		longs[i] = (struct option){flags[i].name, !!flags[i].argument, NULL, FLAG_AXIS + i};
	for (int id; (id = getopt_long(argc, argv, ":w:m:t:I:f:hV", longs, NULL)) != -1;) {
		const struct flag *flag = id >= FLAG_AXIS ? &flags[id - FLAG_AXIS] : flags;

		if (id == ':')
			return error_set(error, "%s needs a value", argv[optind - 1]);
		if (id == '?' && optopt && optopt < FLAG_AXIS)
			return error_set(error, "no option -%c; --help lists them", optopt);
		if (id == '?')
			return unknown_flag(argv[optind - 1], error);
		while (id < FLAG_AXIS && flag->id != id)
			flag++;
		if (!take_flag(flag, optarg, sim, error))
			return error_set(error, "--%s: %s", flag->name, error->text);
	}
	if (argc - optind > 1)
		return error_set(error,
				 "give one trace; to join several, cat them into belay-sim -");
	sim->workload.trace = optind < argc ? argv[optind] : NULL;
	return check_together(sim, error);
}
