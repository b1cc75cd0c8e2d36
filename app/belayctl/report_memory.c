/* Reports on memory: who has it, why it moves, and why reads miss. */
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

void report_memory(struct view *view, json_t *result)
{
	static const struct column lines[] = {{"memory", "memory", CELL_BYTES},
					      {"ceiling", "max_memory", CELL_BYTES},
					      {"reserved", "reserved", CELL_BYTES},
					      {0}};

	view_record(view, lines, result);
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

static const struct cause {
	const char *field, *heading, *advice;
} causes[] = {
	{"evicted", "EVICTED", "evicted: 'belayctl curve' shows what more memory would buy"},
	{"expired", "EXPIRED", "expired: longer expiry times would help, and memory would not"},
	{"deleted", "DELETED", "deleted or flushed by a client: more memory would not help"},
	{"never_seen", "NEVER SEEN",
	 "never seen: the keys are new or rare, or the cache is still filling"},
};

enum {
	CAUSES = sizeof(causes) / sizeof(causes[0])
};

static bool is_estimated(const json_t *result, const char *field)
{
	json_t *name;
	size_t i;

	json_array_foreach (json_object_get(result, "estimated"), i, name)
		if (json_is_string(name) && !strcmp(json_string_value(name), field))
			return true;
	return false;
}

static void advise(struct view *view, const json_t *total)
{
	const struct cause *chief = causes;

	for (const struct cause *cause = causes; cause < causes + CAUSES; cause++)
		if (field_number(total, cause->field) > field_number(total, chief->field))
			chief = cause;
	if (field_number(total, chief->field))
		view_line(view, STYLE_PLAIN, "Chiefly %s.", chief->advice);
}

void report_misses(struct view *view, json_t *result)
{
	struct column columns[4 + CAUSES] = {{"TENANT", "name", CELL_TEXT},
					     {"HIT RATIO", "hit_ratio", CELL_RATIO},
					     {"MISSES", "misses", CELL_COUNT}};
	json_t *rows = json_object_get(result, "tenants"), *row;
	json_t *total = json_object_get(result, "total");
	size_t i;

	field_set_text(total, "name", "(all)");
	if (json_array_size(rows) > 1)
		json_array_append(rows, total);
	json_array_foreach (rows, i, row) {
		field_set_hit_ratio(row, "hits", "misses");
		for (size_t c = 0; c < CAUSES; c++) {
			double share =
				field_number(row, causes[c].field) / field_number(row, "misses");
			bool rough = field_number(row, "misses") &&
				     is_estimated(result, causes[c].field);

			field_set_text(row, causes[c].heading, "%s%s", rough ? "~" : "",
				       units_percent(share, 0).text);
			columns[3 + c] =
				(struct column){causes[c].heading, causes[c].heading, CELL_RATIO};
		}
	}
	view_table(view, columns, rows);
	buffer_puts(
		&view->out,
		"\nCauses are shares of the misses so far. ~ marks an estimate from a sample.\n");
	advise(view, total);
}

/* Returns how many of the rows' evictions were of young writes. */
static double view_evictions(struct view *view, const struct column *columns, json_t *rows)
{
	double young = 0;
	json_t *row;
	size_t i;

	json_array_foreach (rows, i, row) {
		field_set_number(row, "mean_idle",
				 field_number(row, "evicted_idle_seconds") /
					 field_number(row, "evictions"));
		young += field_number(row, "evicted_young");
	}
	view_table(view, columns, rows);
	buffer_puts(&view->out, "\n");
	return young;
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

	double young = json_array_size(classes) ? view_evictions(view, by_class, classes) : 0;

	buffer_puts(&view->out,
		    "Ages are times since the last use. YOUNG are writes that went unread\n"
		    "before half the memory had been stored after them.\n");
	if (young)
		view_line(view, STYLE_ALERT,
			  "If those matter, add memory or raise protect-new from %s.",
			  units_percent(field_number(result, "protect_new"), 0).text);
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
