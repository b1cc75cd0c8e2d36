/* Lays out one frame of top. */
#include <math.h>
#include <stdint.h>

#include "app/belayctl/reports.h"
#include "app/belayctl/top.h"

enum {
	SECTION_LINES = 2, /* a blank line and the headings */
};

struct section {
	json_t *rows;
	const char *order; /* when not all rows fit, those with the most in this field are shown */
	const struct column *columns;
	bool one_line; /* a row that is too long is cut short */
	size_t shown;
};

static const struct column shard_columns[] = {
	{"SHARD", "shard", CELL_TEXT},	{"", "load", CELL_BAR},
	{"LOAD", "load", CELL_RATIO},	{"REQUESTS/S", "requests_per_second", CELL_COUNT},
	{"CPU", "cpu", CELL_EXACT},	{"CONNS", "connections", CELL_COUNT},
	{"ITEMS", "items", CELL_COUNT}, {0}};
static const struct column tenant_columns[] = {{"TENANT", "name", CELL_TEXT},
					       {"", "share", CELL_BAR},
					       {"MEMORY", "bytes", CELL_BYTES},
					       {"TARGET", "target", CELL_BYTES},
					       {"HITS/S", "hits_per_second", CELL_COUNT},
					       {"HIT %", "hit_ratio", CELL_RATIO},
					       {"EVICT/S", "evictions_per_second", CELL_COUNT},
					       {0}};
static const struct column class_columns[] = {{"CLASS", "label", CELL_TEXT},
					      {"", "share", CELL_BAR},
					      {"MEMORY", "memory", CELL_BYTES},
					      {"TARGET", "target", CELL_BYTES},
					      {"HITS/S", "hits_per_second", CELL_COUNT},
					      {"CREDITS/S", "credits_per_second", CELL_COUNT},
					      {"EVICT/S", "evictions_per_second", CELL_COUNT},
					      {0}};
static const struct column move_columns[] = {
	{"TIME", "time", CELL_CLOCK}, {"DECISION", "decision", CELL_TEXT}, {0}};

static struct units_text rate(const json_t *stats, const char *name)
{
	return units_count(field_number(stats, name));
}

static struct units_text size(const json_t *stats, const char *name)
{
	return units_bytes(field_number(stats, name));
}

static double memory_in_use(const json_t *frame)
{
	return field_number(frame, "memory") + field_number(frame, "excess") -
	       field_number(json_object_get(frame, "usage"), "unused_pages");
}

static void render_summary(struct view *view, const json_t *frame)
{
	json_t *stats = json_object_get(frame, "stats"),
	       *ratio = json_object_get(stats, "hit_ratio");

	view_line(view, STYLE_BOLD, "belayd %s, up %s, allocator %s, eviction %s",
		  field_text(stats, "belay_version"),
		  units_seconds(field_number(stats, "uptime")).text, field_text(stats, "allocator"),
		  field_text(stats, "eviction"));
	view_line(view, STYLE_PLAIN, "Gets %s/s   Hit ratio %s   Sets %s/s   In %s/s   Out %s/s",
		  rate(stats, "cmd_get_per_second").text,
		  json_is_number(ratio) ? units_percent(json_number_value(ratio), 1).text : "-",
		  rate(stats, "cmd_set_per_second").text, size(stats, "bytes_read_per_second").text,
		  size(stats, "bytes_written_per_second").text);
	view_line(view, field_number(stats, "drops_per_second") ? STYLE_ALERT : STYLE_PLAIN,
		  "Evictions %s/s   Pages moved %s/s   Drops %s/s   Connections %s",
		  rate(stats, "evictions_per_second").text,
		  rate(stats, "slabs_moved_per_second").text, rate(stats, "drops_per_second").text,
		  rate(stats, "curr_connections").text);
	view_line(view, STYLE_PLAIN, "%s items   Memory %s of %s in use   Resident %s",
		  rate(stats, "curr_items").text, units_bytes(memory_in_use(frame)).text,
		  size(frame, "memory").text, size(frame, "resident").text);
	report_usage_briefly(view, frame);
}

static void derive_fields(json_t *frame)
{
	double memory = field_number(frame, "memory"), page = field_number(frame, "page_size");
	double largest = 0;
	json_t *row;
	size_t i;

	json_array_foreach (json_object_get(frame, "tenants"), i, row)
		field_set_number(row, "share", field_number(row, "bytes") / memory);
	json_array_foreach (json_object_get(frame, "classes"), i, row) {
		field_set_text(row, "label", "%-2.0f %s", field_number(row, "class"),
			       size(row, "chunk_size").text);
		field_set_number(row, "memory", page * field_number(row, "pages"));
		field_set_number(row, "target", page * field_number(row, "target_pages"));
		largest = fmax(largest, field_number(row, "memory"));
	}
	/* Of dozens of classes, none may hold enough of the whole to show. */
	json_array_foreach (json_object_get(frame, "classes"), i, row)
		field_set_number(row, "share", field_number(row, "memory") / largest);
	json_array_foreach (json_object_get(frame, "moves"), i, row) {
		report_describe_move(row);
		field_set_text(row, "decision", "%s: %s", field_text(row, "what"),
			       field_text(row, "reason"));
	}
}

/* Deals the lines out in turn, so that a long section cannot crowd out the others. */
static void share_lines(struct section *sections, size_t count, long lines)
{
	for (size_t i = 0; i < count; i++)
		sections[i].shown = 0;
	for (bool dealt = true; dealt;) {
		dealt = false;
		for (struct section *section = sections; section < sections + count; section++) {
			long cost = section->shown ? 1 : 1 + SECTION_LINES;

			if (section->shown == json_array_size(section->rows) || cost > lines)
				continue;
			section->shown++;
			lines -= cost;
			dealt = true;
		}
	}
}

static void drop_least(json_t *rows, const char *order)
{
	size_t least = 0;

	for (size_t i = 1; i < json_array_size(rows); i++)
		if (field_number(json_array_get(rows, i), order) <=
		    field_number(json_array_get(rows, least), order))
			least = i;
	json_array_remove(rows, least);
}

static void render_section(struct view *view, const struct section *section)
{
	json_t *rows = json_copy(section->rows);
	size_t hidden = json_array_size(rows) - section->shown;

	while (json_array_size(rows) > section->shown)
		drop_least(rows, section->order);
	buffer_puts(&view->out, "\n");
	if (section->one_line) {
		view_table_cut(view, section->columns, rows);
	} else {
		view_table(view, section->columns, rows);
		if (hidden)
			view_extend_line(view, "+%zu more", hidden);
	}
	json_decref(rows);
}

static long count_lines(const struct buffer *text)
{
	long lines = 0;

	for (size_t i = 0; i < text->len; i++)
		lines += text->data[i] == '\n';
	return lines;
}

void top_render(struct view *view, json_t *frame)
{
	struct section sections[] = {
		{json_object_get(frame, "shards"), "load", shard_columns},
		{json_object_get(frame, "tenants"), "bytes", tenant_columns},
		{json_object_get(frame, "classes"), "pages", class_columns},
		{json_object_get(frame, "moves"), "time", move_columns, .one_line = true},
	};
	size_t count = sizeof(sections) / sizeof(sections[0]);
	long rows = view->terminal->interactive ? (long)view->terminal->rows - 1 : INT32_MAX;

	derive_fields(frame);
	render_summary(view, frame);
	report_stalls(view, sections[0].rows);

	size_t start = view->out.len;
	long lines = rows - count_lines(&view->out);

	/* A row with a long name takes two lines, which shows only once it is laid out. */
	do {
		view->out.len = start;
		share_lines(sections, count, lines);
		for (size_t i = 0; i < count; i++)
			if (sections[i].shown)
				render_section(view, &sections[i]);
	} while (count_lines(&view->out) > rows && lines-- > 0);
}
