/* Says how the trace was read, above the tables. */
#include <inttypes.h>
#include <sys/param.h>

#include "app/belay-sim/report.h"
#include "app/common/units.h"

static void put_safe(struct buffer *out, const char *text)
{
	text_append_safe(out, text, strlen(text));
}

static void put_used(const struct columns *columns, struct buffer *out)
{
	const char *before = "columns used:     ";

	for (enum role role = 0; role < ROLES; role++) {
		if (columns->of[role] == NO_COLUMN)
			continue;
		buffer_printf(out, "%s%s=", before, role_names[role]);
		put_safe(out, columns->names[columns->of[role]]);
		if (columns->units[role])
			buffer_printf(out, ":%s", columns->units[role]->name);
		before = ", ";
	}
	buffer_puts(out, "\n");
}

static void put_ignored(const struct columns *columns, struct buffer *out)
{
	unsigned ignored = 0;

	buffer_puts(out, "columns ignored:  ");
	for (unsigned i = 0; i < columns->count; i++) {
		if (columns_role(columns, i) != ROLES)
			continue;
		buffer_puts(out, ignored++ ? ", " : "");
		put_safe(out, columns->names[i]);
	}
	buffer_puts(out, ignored ? "\n" : "none\n");
}

/* The three that every replay turns on, and the others where they are not belayd's defaults. */
static void put_options(const struct settings *settings, struct buffer *out)
{
	char value[OPTION_TEXT_SIZE];

	for (const struct option_spec *option = options; option->name; option++) {
		bool always = option->letter == 'I' || !strcmp(option->name, "allocator") ||
			      !strcmp(option->name, "eviction");

		if (!settings_origin(settings, option->name))
			continue;
		option_format(option, settings, value);
		if (!always && option->initial && !strcmp(value, option->initial))
			continue;
		if (option->letter)
			buffer_printf(out, ", -%c", option->letter);
		else
			buffer_printf(out, ", --%s", option->name);
		if (option->argument)
			buffer_printf(out, " %s", value);
	}
}

static void put_origin(const struct trace_info *trace, struct buffer *out)
{
	const struct trace_origin *origin = trace->origin;
	const struct settings *settings = &origin->settings;
	double reserved = 0;

	buffer_printf(out, "recorded with:    -m %s, -t %u", units_bytes(settings->memory).text,
		      settings->threads);
	put_options(settings, out);
	buffer_printf(out, ", tenants: %u\n", settings->tenants.count - 1);
	for (unsigned i = 0; i < settings->tenants.count; i++)
		reserved += (double)MIN(origin->held[i].bytes, settings->tenants.specs[i].reserve);
	if (reserved)
		buffer_printf(
			out,
			"at the start:     reserves held %s, for which unread items stand in\n",
			units_bytes(reserved).text);
	if (origin->sample > 1)
		buffer_printf(out,
			      "sample:           1 key in %u, simulated in 1/%u of the memory; "
			      "figures are at the real scale\n",
			      origin->sample, origin->sample);
}

void report_trace(const struct trace_info *trace, struct buffer *out)
{
	buffer_printf(out, "format:           %s", trace->format);
	if (trace->compression)
		buffer_printf(out, ", in %s", trace->compression);
	buffer_puts(out, "\n");
	put_used(&trace->columns, out);
	put_ignored(&trace->columns, out);
	for (unsigned i = 0; i < trace->assumptions.count; i++)
		buffer_printf(out, "%-18s%s\n", i ? "" : "assumed:", trace->assumptions.texts[i]);
	if (trace->origin)
		put_origin(trace, out);
	if (trace->dropped)
		buffer_printf(out, "events dropped:   %" PRIu64 "\n", trace->dropped);
	buffer_puts(out, "\n");
}
