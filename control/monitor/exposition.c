#include "control/monitor/exposition.h"

#include <inttypes.h>

#include "control/config/options.h"
#include "control/figures.h"

#define DROPS_METRIC "belay_drops_total"
#define MEMORY_METRIC "belay_memory_bytes"
#define CAUSES_METRIC "belay_tenant_miss_causes_total"
#define CAUSES_HELP "Misses by cause, estimated from a sample of the keys"
#define LATENCY_METRIC "belay_request_duration_seconds"
#define LATENCY_HELP "Time from when a shard takes a request until it sends the reply"
#define SHARD_PREFIX "shard_"

enum {
	NAME_SIZE = 96
};

struct renaming {
	const char *statistic;
	const char *stem;
	double scale;	  /* 0 if the unit stays */
	const char *help; /* NULL if it stays */
};

struct family {
	char name[NAME_SIZE];
	const struct stat_info *row;
	const char *help;
	double scale;
};

struct scrape {
	const struct control *control;
	struct buffer *out;
	struct daemon_figures daemon;
	struct stats_snapshot stats;
	struct cache_summary classes;
	struct port_status port;
	bool has_port;
	struct family family; /* being written */
};

struct group {
	const char *title;
	const char *prefix;
	const char *labels;
	const struct figure_table *table;
	bool (*takes)(const struct stat_info *row); /* NULL for all of the table */
	void (*write_series)(struct scrape *scrape);
};

/* Prometheus wants base units, spelled out in the name. */
static const struct renaming renamings[] = {
	{"uptime", "uptime_seconds"},
	{"max_memory", "max_memory_bytes"},
	{"shard_busy_ns", "shard_busy_seconds", 1e-9,
	 "Seconds spent in turns of the loop that found work"},
	{"shard_longest_turn_ns", "shard_longest_turn_seconds", 1e-9},
	{"reserve", "reserve_bytes"},
	{"reserve_in_force", "reserve_in_force_bytes"},
	{"limit", "limit_bytes"},
	{"target", "target_bytes"},
};

static const char *kind_of(const struct stat_info *row)
{
	return row->kind == STAT_COUNTER ? "counter" : "gauge";
}

static struct family family_of(const struct group *group, const struct stat_info *row)
{
	struct renaming change = {.stem = row->name};

	for (size_t i = 0; i < sizeof(renamings) / sizeof(*renamings); i++)
		if (!strcmp(renamings[i].statistic, row->name))
			change = renamings[i];

	struct family family = {"", row, change.help ? change.help : row->help, change.scale};

	snprintf(family.name, NAME_SIZE, "belay_%s%s%s", group->prefix, change.stem,
		 row->kind == STAT_COUNTER ? "_total" : "");
	return family;
}

/* Ends a sample whose name and labels are written. */
static void write_value(struct scrape *scrape, const void *figures)
{
	uint64_t value = figure_value(figures, scrape->family.row);

	if (!scrape->family.scale)
		buffer_printf(scrape->out, " %" PRIu64 "\n", value);
	else
		buffer_printf(scrape->out, " %.9f\n", (double)value * scrape->family.scale);
}

static void write_daemon(struct scrape *scrape)
{
	buffer_puts(scrape->out, scrape->family.name);
	write_value(scrape, &scrape->daemon);
}

static void write_total(struct scrape *scrape)
{
	buffer_puts(scrape->out, scrape->family.name);
	write_value(scrape, &scrape->stats);
}

static bool is_by_shard(const struct stat_info *row)
{
	return !strncmp(row->name, SHARD_PREFIX, strlen(SHARD_PREFIX));
}

static bool is_total(const struct stat_info *row)
{
	return !is_by_shard(row) && !figure_drop_cause(row);
}

static void write_shards(struct scrape *scrape)
{
	const struct fleet *fleet = &scrape->control->steering.fleet;

	for (unsigned i = 0; i < fleet->count; i++) {
		struct shard_figures figures = figures_of_shard(&fleet->shards[i]);

		buffer_printf(scrape->out, "%s{shard=\"%u\"}", scrape->family.name, i);
		if (is_by_shard(scrape->family.row))
			write_value(scrape, &fleet->shards[i].facts.stats);
		else
			write_value(scrape, &figures);
	}
}

static void write_classes(struct scrape *scrape)
{
	const struct cache_summary *summary = &scrape->classes;

	for (unsigned i = 0; i < summary->class_count; i++) {
		if (!figures_class_in_use(&summary->classes[i]))
			continue;
		buffer_printf(scrape->out, "%s{class=\"%u\",chunk_size=\"%u\"}",
			      scrape->family.name, i + 1, summary->chunk_size[i]);
		write_value(scrape, &summary->classes[i]);
	}
}

/* A tenant's name holds nothing that a label would have to escape. */
static void write_tenants(struct scrape *scrape)
{
	const struct tenant_list *tenants = &scrape->control->settings.tenants;

	for (unsigned i = 0; i < tenants->count; i++) {
		struct tenant_figures figures =
			figures_of_tenant(scrape->control, &tenants->specs[i]);

		buffer_printf(scrape->out, "%s{tenant=\"%s\"}", scrape->family.name,
			      tenants->specs[i].name);
		write_value(scrape, &figures);
	}
}

static void write_port(struct scrape *scrape)
{
	struct port_figures figures = figures_of_port(&scrape->port);

	if (scrape->has_port) {
		buffer_puts(scrape->out, scrape->family.name);
		write_value(scrape, &figures);
	}
}

static const struct group groups[] = {
	{"The daemon", "", "", &daemon_table, NULL, write_daemon},
	{"Commands, items and transports", "", "", &snapshot_table, is_total, write_total},
	{"Shards", "", "{shard}", &snapshot_table, is_by_shard, write_shards},
	{NULL, SHARD_PREFIX, "{shard}", &shard_table, NULL, write_shards},
	{"Size classes", "class_", "{class,chunk_size}", &class_table, NULL, write_classes},
	{"Tenants", "tenant_", "{tenant}", &tenant_table, NULL, write_tenants},
	{"The DPDK port", "port_", "", &port_table, NULL, write_port},
	{0},
};

static void write_head(struct buffer *out, const char *name, const char *kind, const char *help)
{
	buffer_printf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, kind);
}

static void write_info(const struct settings *settings, struct buffer *out)
{
	char text[OPTION_TEXT_SIZE];

	write_head(out, "belay_info", "gauge", "The version and the policies in force");
	buffer_puts(out, "belay_info{version=\"" BELAY_VERSION "\"");
	for (const char *const *name = policy_options; *name; name++)
		buffer_printf(out, ",%s=\"%s\"", *name,
			      option_format(option_by_name(*name), settings, text));
	buffer_puts(out, "} 1\n");
}

static void write_drops(const struct stats_snapshot *stats, struct buffer *out)
{
	write_head(out, DROPS_METRIC, "counter", "Packets dropped, by cause");
	FOR_EACH_FIGURE (row, &snapshot_table)
		if (figure_drop_cause(row))
			buffer_printf(out, DROPS_METRIC "{cause=\"%s\"} %" PRIu64 "\n",
				      figure_drop_cause(row), figure_value(stats, row));
}

static void write_memory(const struct fleet *fleet, struct buffer *out)
{
	struct memory_usage usage = fleet_usage(fleet);

	write_head(out, MEMORY_METRIC, "gauge", "The memory limit, divided by use");
	FOR_EACH_FIGURE (row, &usage_table)
		buffer_printf(out, MEMORY_METRIC "{use=\"%s\"} %" PRIu64 "\n", row->name,
			      figure_value(&usage, row));
}

static void write_miss_causes(const struct control *control, struct buffer *out)
{
	const struct tenant_list *tenants = &control->settings.tenants;
	const struct steering *steering = &control->steering;

	write_head(out, CAUSES_METRIC, "counter", CAUSES_HELP);
	for (unsigned i = 0; i < tenants->count; i++) {
		const char *name = tenants->specs[i].name;
		int slot = planner_tenant_slot(steering->planner, name);

		for (enum miss_reason cause = 0; cause < MISS_REASONS; cause++)
			buffer_printf(out,
				      CAUSES_METRIC "{tenant=\"%s\",cause=\"%s\"} %" PRIu64 "\n",
				      name, miss_cause_names[cause],
				      history_total(steering->fleet.history,
						    steering->directives.tenants, slot, cause));
	}
}

static void write_latency(const struct fleet *fleet, struct buffer *out)
{
	uint64_t count = 0, sum_ns = 0;

	write_head(out, LATENCY_METRIC, "histogram", LATENCY_HELP);
	for (unsigned bucket = 0; bucket < REQUEST_TIME_BUCKETS; bucket++) {
		for (unsigned i = 0; i < fleet->count; i++)
			count += fleet->shards[i].facts.latency.counts[bucket];
		if (bucket + 1 < REQUEST_TIME_BUCKETS)
			buffer_printf(out, LATENCY_METRIC "_bucket{le=\"%.6f\"} %" PRIu64 "\n",
				      1e-6 * (REQUEST_TIME_FIRST_US << bucket), count);
	}
	for (unsigned i = 0; i < fleet->count; i++)
		sum_ns += fleet->shards[i].facts.latency.sum_ns;
	buffer_printf(out, LATENCY_METRIC "_bucket{le=\"+Inf\"} %" PRIu64 "\n", count);
	buffer_printf(out, LATENCY_METRIC "_sum %.9f\n", 1e-9 * (double)sum_ns);
	buffer_printf(out, LATENCY_METRIC "_count %" PRIu64 "\n", count);
}

void exposition_write(const struct control *control, struct buffer *out)
{
	struct scrape scrape = {
		.control = control, .out = out, .daemon = figures_of_daemon(control)};

	fleet_sum_stats(&control->steering.fleet, &scrape.stats);
	fleet_sum_classes(&control->steering.fleet, &scrape.classes);
	scrape.has_port = dataplane_port_status(control->dataplane, &scrape.port);
	write_info(&control->settings, out);
	write_drops(&scrape.stats, out);
	write_memory(&control->steering.fleet, out);
	write_miss_causes(control, out);
	write_latency(&control->steering.fleet, out);
	for (const struct group *group = groups; group->table; group++) {
		FOR_EACH_FIGURE (row, group->table) {
			if (group->takes && !group->takes(row))
				continue;
			scrape.family = family_of(group, row);
			write_head(out, scrape.family.name, kind_of(row), scrape.family.help);
			group->write_series(&scrape);
		}
	}
}

static void print_title(FILE *out, const char *title)
{
	fprintf(out, "\n### %s\n\n| Statistic | Metric | Type | Meaning |\n|---|---|---|---|\n",
		title);
}

void exposition_print_markdown(FILE *out)
{
	for (const struct group *group = groups; group->table; group++) {
		if (group->title)
			print_title(out, group->title);
		FOR_EACH_FIGURE (row, group->table) {
			if (group->takes && !group->takes(row))
				continue;
			fprintf(out, "| `%s` | `%s%s` | %s | %s |\n", row->name,
				family_of(group, row).name, group->labels, kind_of(row), row->help);
		}
	}
	print_title(out, "Causes of misses");
	fputs("| | `" CAUSES_METRIC "{tenant,cause}` | counter | " CAUSES_HELP " |\n", out);
	print_title(out, "Latency");
	fputs("| | `" LATENCY_METRIC "` | histogram | " LATENCY_HELP " |\n", out);
	print_title(out, "Memory by use");
	FOR_EACH_FIGURE (row, &usage_table)
		fprintf(out, "| `%s` | `" MEMORY_METRIC "{use=\"%s\"}` | gauge | %s |\n", row->name,
			row->name, row->help);
	print_title(out, "Drops");
	FOR_EACH_FIGURE (row, &snapshot_table)
		if (figure_drop_cause(row))
			fprintf(out, "| `%s` | `" DROPS_METRIC "{cause=\"%s\"}` | counter | %s |\n",
				row->name, figure_drop_cause(row), row->help);
}
