/* Why reads miss, and what to do about it. */
#include "app/belayctl/reports.h"

static const struct {
	const char *field, *heading;
} causes[] = {
	{"evicted", "EVICTED"},
	{"expired", "EXPIRED"},
	{"deleted", "DELETED"},
	{"never_seen", "NEVER SEEN"},
};

enum {
	CAUSES = sizeof(causes) / sizeof(causes[0])
};

/* Of many tenants most may be idle, and would push the others off the screen. */
static json_t *choose_rows(const json_t *period)
{
	json_t *rows = json_array(), *total = json_object_get(period, "total"), *row;
	size_t i;

	json_array_foreach (json_object_get(period, "tenants"), i, row)
		if (field_number(row, "hits") || field_number(row, "misses"))
			json_array_append(rows, row);
	field_set_text(total, "name", "(all)");
	if (json_array_size(rows) > 1)
		json_array_append(rows, total);
	return rows;
}

static void render_period(struct view *view, const json_t *period)
{
	struct column columns[4 + CAUSES] = {{"TENANT", "name", CELL_TEXT},
					     {"HIT RATIO", "hit_ratio", CELL_RATIO},
					     {"MISSES", "misses", CELL_COUNT}};
	json_t *rows = choose_rows(period), *row;
	size_t i;

	for (size_t c = 0; c < CAUSES; c++)
		columns[3 + c] = (struct column){causes[c].heading, causes[c].heading, CELL_RATIO};
	json_array_foreach (rows, i, row) {
		double misses = field_number(row, "misses");

		field_set_hit_ratio(row, "hits", "misses");
		for (size_t c = 0; c < CAUSES && misses; c++)
			field_set_text(
				row, causes[c].heading, "~%s",
				units_percent(field_number(row, causes[c].field) / misses, 0).text);
	}
	if (json_array_size(rows))
		view_table(view, columns, rows);
	else
		view_line(view, STYLE_PLAIN, "No reads.");
	buffer_puts(&view->out, "\n");
	json_decref(rows);
}

static void render_shortage(struct view *view, const json_t *tenant)
{
	const char *name = field_text(tenant, "name"), *bound = field_text(tenant, "held_back_by");

	if (!strcmp(bound, "limit"))
		view_line(view, STYLE_ALERT, "Tenant %s is at its limit of %s.", name,
			  units_bytes(field_number(tenant, "limit")).text);
	else if (!strcmp(bound, "reserves"))
		view_line(view, STYLE_ALERT, "Tenant %s is squeezed into %s by others' reserves.",
			  name, units_bytes(field_number(tenant, "bytes")).text);
}

static void render_advice(struct view *view, const json_t *advice, const json_t *total)
{
	double share = field_number(advice, "misses") / field_number(total, "misses");

	buffer_puts(&view->out, "\n");
	if (share > 0)
		view_line(view, STYLE_BOLD, "What would help most, with up to %s of recent misses:",
			  units_percent(share, 0).text);
	view_line(view, STYLE_PLAIN, "%s", field_text(advice, "text"));
	if (*field_text(advice, "command"))
		view_command(view, field_text(advice, "command"));
}

void report_misses(struct view *view, json_t *result)
{
	json_t *recent = json_object_get(result, "recent"), *tenant;
	size_t i;

	/* An older daemon has only the totals. */
	if (recent) {
		view_line(view, STYLE_PLAIN,
			  "In the last %s%s:", units_seconds(field_number(recent, "seconds")).text,
			  field_is_true(recent, "since_change") ? ", since the settings changed"
								: "");
		render_period(view, recent);
	}
	view_line(view, STYLE_PLAIN, "In all:");
	render_period(view, result);
	view_line(view, STYLE_PLAIN,
		  "Causes are shares of the misses, estimated (~) from a sample.");
	json_array_foreach (json_object_get(recent, "tenants"), i, tenant)
		render_shortage(view, tenant);
	if (recent)
		render_advice(view, json_object_get(result, "advice"),
			      json_object_get(recent, "total"));
}
