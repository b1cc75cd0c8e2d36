/* Reports on memory: where it is, who has it, why it moves, and what is evicted. */
#include "app/belayctl/reports.h"

void report_classes(struct view *view, json_t *result)
{
	static const struct column columns[] = {
		{"CLASS", "class", CELL_EXACT},	    {"CHUNK", "chunk_size", CELL_BYTES},
		{"PAGES", "pages", CELL_EXACT},	    {"TARGET", "target_pages", CELL_EXACT},
		{"MEMORY", "memory", CELL_BYTES},   {"ITEMS", "items", CELL_COUNT},
		{"HITS", "hits", CELL_COUNT},	    {"EVICTIONS", "evictions", CELL_COUNT},
		{"CREDITS", "credits", CELL_COUNT}, {0}};
	json_t *classes = json_object_get(result, "classes"), *class;
	double page = field_number(result, "page_size"), pages = 0;
	size_t i;

	json_array_foreach (classes, i, class) {
		field_set_number(class, "memory", page * field_number(class, "pages"));
		pages += field_number(class, "pages");
	}
	view_table(view, columns, classes);
	view_line(view, STYLE_PLAIN, "%.0f pages of %s: %s", pages, units_bytes(page).text,
		  units_bytes(pages * page).text);
}

void report_describe_move(json_t *move)
{
	const char *from = field_text(move, "from"), *to = field_text(move, "to");

	if (strcmp(from, to))
		field_set_text(move, "what", "%s from %s to %s",
			       units_bytes(field_number(move, "bytes")).text, from, to);
	else
		field_set_text(move, "what", "%s", from);
}

/* A reason is a sentence, so it gets a line of its own and is never cut short. */
void report_moves(struct view *view, json_t *result)
{
	json_t *moves = json_object_get(result, "moves"), *move;
	size_t i;

	json_array_foreach (moves, i, move) {
		report_describe_move(move);
		view_line(view, STYLE_BOLD, "%s  %s", view_clock(field_number(move, "time")).text,
			  field_text(move, "what"));
		view_line(view, STYLE_PLAIN, "  %s", field_text(move, "reason"));
	}
	if (!json_array_size(moves))
		view_line(view, STYLE_PLAIN, "No memory has had to move yet.");
}

static const struct use {
	const char *field, *label, *brief, *meaning;
	bool rare; /* so the brief form, which has to fit one line, leaves out a 0 */
} uses[] = {
	{"items", "items", "items", "keys, values and item headers"},
	{"rounding", "rounding", "rounding", "ends of chunks that items do not fill"},
	{"free_chunks", "free chunks", "free chunks", "waiting for items of their size class"},
	{"index", "index", "index", "the hash table"},
	{"shadow_queues", "shadow queues", "shadows", "the allocator's sample and records"},
	{"in_transit", "in transit", "in transit", "lent to large values that are being sent",
	 true},
	{"unused_pages", "unused pages", "unused", "free for any size class"},
	{0},
};

static void add_row(json_t *rows, const char *label, double bytes, json_t *share, const char *note)
{
	json_array_append_new(rows, json_pack("{ss sf so ss}", "label", label, "bytes", bytes,
					      "share", share ?: json_string(""), "note", note));
}

static void add_backing(json_t *rows, const json_t *huge_pages, double memory)
{
	json_t *part;
	size_t i;

	json_array_foreach (huge_pages, i, part) {
		char note[64];

		snprintf(note, sizeof(note), "of %s, from the system's pool",
			 units_bytes(field_number(part, "page_size")).text);
		add_row(rows, "huge pages", field_number(part, "bytes"), NULL, note);
		memory -= field_number(part, "bytes");
	}
	/* The shards' parts are rounded down by a few bytes each. */
	if (huge_pages && memory >= 1 << 16)
		add_row(rows, "ordinary pages", memory, NULL, "offered to transparent huge pages");
}

void report_memory(struct view *view, json_t *result)
{
	static const struct column columns[] = {{"", "label", CELL_TEXT},
						{"", "bytes", CELL_BYTES},
						{"", "share", CELL_RATIO},
						{"", "note", CELL_TEXT},
						{0}};
	json_t *usage = json_object_get(result, "usage"), *rows = json_array();
	double memory = field_number(result, "memory"), excess = field_number(result, "excess");

	add_row(rows, "memory", memory, NULL, "");
	for (const struct use *use = uses; usage && use->field; use++) {
		double bytes = field_number(usage, use->field);
		char label[32];

		snprintf(label, sizeof(label), "  %s", use->label);
		add_row(rows, label, bytes, json_real(bytes / memory), use->meaning);
	}
	if (excess)
		add_row(rows, "  less excess", -excess, json_real(-excess / memory),
			"still to be given back");
	add_row(rows, "ceiling", field_number(result, "max_memory"), NULL, "");
	add_row(rows, "reserved", field_number(result, "reserved"), NULL, "");
	add_backing(rows, json_object_get(result, "huge_pages"), memory);
	if (field_number(result, "resident"))
		add_row(rows, "resident", field_number(result, "resident"), NULL,
			"the whole process, with its buffers");
	view_table(view, columns, rows);
	json_decref(rows);
}

void report_usage_briefly(struct view *view, const json_t *result)
{
	json_t *usage = json_object_get(result, "usage");
	double memory = field_number(result, "memory");
	struct buffer line = {0};

	for (const struct use *use = uses; usage && use->field; use++)
		if (!use->rare || field_number(usage, use->field))
			buffer_printf(
				&line, "%s%s %s", line.len ? ", " : "", use->brief,
				units_percent(field_number(usage, use->field) / memory, 0).text);
	if (line.len)
		view_line(view, STYLE_PLAIN, "  %.*s", (int)line.len, line.data);
	buffer_free(&line);
}

void report_policies(struct view *view, json_t *result)
{
	static const struct column lines[] = {
		{"allocator", "allocator"},  {"eviction", "eviction"},
		{"objective", "objective"},  {"protect new", "protect_new", CELL_RATIO},
		{"moves pages", "automove"}, {0}};
	const char *wanted = field_text(result, "objective");
	const char *in_force = field_text(result, "objective_in_force");

	if (strcmp(wanted, in_force))
		field_set_text(result, "objective", "%s (%s until a latency report is fresh)",
			       wanted, in_force);
	view_record(view, lines, result);
}

static void view_evictions(struct view *view, const struct column *columns, json_t *rows)
{
	json_t *row;
	size_t i;

	json_array_foreach (rows, i, row)
		field_set_number(row, "mean_idle",
				 field_number(row, "evicted_idle_seconds") /
					 field_number(row, "evictions"));
	view_table(view, columns, rows);
	buffer_puts(&view->out, "\n");
}

/* More memory does nothing for a tenant at its limit. */
static void advise_on_young(struct view *view, const json_t *result)
{
	struct units_text protection = units_percent(field_number(result, "protect_new"), 0);
	bool in_pool = false;
	json_t *tenant;
	size_t i;

	json_array_foreach (json_object_get(result, "tenants"), i, tenant) {
		if (!field_number(tenant, "evicted_young"))
			continue;
		if (field_is_true(tenant, "at_limit"))
			view_line(
				view, STYLE_ALERT,
				"If those of tenant %s matter, raise its limit, or protect-new from %s.",
				field_text(tenant, "name"), protection.text);
		else
			in_pool = true;
	}
	if (in_pool)
		view_line(view, STYLE_ALERT,
			  "If those matter, add memory or raise protect-new from %s.",
			  protection.text);
}

void report_evictions(struct view *view, json_t *result)
{
	static const struct column by_tenant[] = {{"TENANT", "name", CELL_TEXT},
						  {"EVICTED", "evictions", CELL_COUNT},
						  {"YOUNG", "evicted_young", CELL_COUNT},
						  {"MEAN AGE", "mean_idle", CELL_SECONDS},
						  {0}};
	static const struct column by_class[] = {{"CLASS", "class", CELL_EXACT},
						 {"CHUNK", "chunk_size", CELL_BYTES},
						 {"EVICTED", "evictions", CELL_COUNT},
						 {"YOUNG", "evicted_young", CELL_COUNT},
						 {"MEAN AGE", "mean_idle", CELL_SECONDS},
						 {"LAST AGE", "last_idle_seconds", CELL_SECONDS},
						 {0}};
	json_t *classes = json_object_get(result, "classes");

	view_evictions(view, by_tenant, json_object_get(result, "tenants"));
	if (json_array_size(classes))
		view_evictions(view, by_class, classes);
	view_line(
		view, STYLE_PLAIN,
		"Ages are times since the last use. YOUNG are writes that went unread before half "
		"the memory had been stored after them.");
	advise_on_young(view, result);
}

static void hide_absent_limit(json_t *tenant)
{
	if (!field_number(tenant, "limit"))
		json_object_del(tenant, "limit");
}

void report_tenants(struct view *view, json_t *result)
{
	static const struct column columns[] = {
		{"TENANT", "name", CELL_TEXT},	      {"PREFIX", "prefix", CELL_TEXT},
		{"RESERVE", "reserve", CELL_BYTES},   {"LIMIT", "limit", CELL_BYTES},
		{"WEIGHT", "weight", CELL_EXACT},     {"TARGET", "target", CELL_BYTES},
		{"USED", "bytes", CELL_BYTES},	      {"HIT %", "hit_ratio", CELL_RATIO},
		{"EVICTED", "evictions", CELL_COUNT}, {0}};
	json_t *tenants = json_object_get(result, "tenants"), *tenant;
	size_t i;

	json_array_foreach (tenants, i, tenant) {
		hide_absent_limit(tenant);
		field_set_hit_ratio(tenant, "hits", "misses");
	}
	view_table(view, columns, tenants);
	view_line(view, STYLE_PLAIN, "%s of %s is reserved.",
		  units_bytes(field_number(result, "reserved")).text,
		  units_bytes(field_number(result, "memory")).text);
}

void report_tenant(struct view *view, json_t *tenant)
{
	static const struct column lines[] = {{"tenant", "name"},
					      {"prefix", "prefix"},
					      {"reserve", "reserve", CELL_BYTES},
					      {"limit", "limit", CELL_BYTES},
					      {"weight", "weight", CELL_EXACT},
					      {0}};

	hide_absent_limit(tenant);
	view_record(view, lines, tenant);
}
