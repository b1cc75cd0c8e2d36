#include "app/belayctl/view.h"

#include <math.h>
#include <stdarg.h>
#include <time.h>
#include <unistd.h>

#include "app/common/table.h"

enum {
	BAR_WIDTH = 16,
	LINE_SIZE = 2048,
};

double field_number(const json_t *object, const char *name)
{
	return json_number_value(json_object_get(object, name));
}

const char *field_text(const json_t *object, const char *name)
{
	const char *text = json_string_value(json_object_get(object, name));

	return text ? text : "";
}

bool field_is_true(const json_t *object, const char *name)
{
	const json_t *value = json_object_get(object, name);

	return json_is_true(value);
}

void field_set_number(json_t *object, const char *name, double number)
{
	json_object_set_new(object, name, isfinite(number) ? json_real(number) : json_null());
}

void field_set_text(json_t *object, const char *name, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	json_object_set_new(object, name, json_vsprintf(format, args));
	va_end(args);
}

void field_set_hit_ratio(json_t *object, const char *hits, const char *misses)
{
	double found = field_number(object, hits);

	field_set_number(object, "hit_ratio", found / (found + field_number(object, misses)));
}

/* Only a terminal has an edge: other readers want each line whole. */
static size_t view_width(const struct view *view)
{
	return view->terminal->interactive ? view->terminal->columns : 0;
}

void view_line(struct view *view, enum style style, const char *format, ...)
{
	bool styled = style != STYLE_PLAIN && view->terminal->colour;
	struct buffer safe = {0};
	char line[LINE_SIZE];
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	if (styled)
		buffer_puts(&view->out, style == STYLE_BOLD ? "\033[1m" : "\033[1;31m");
	text_append_safe(&safe, line, strlen(line));
	text_wrap(&view->out, safe.data, safe.len,
		  (struct text_margins){0, 2 * strspn(line, " "), view_width(view)});
	view->out.failed |= safe.failed;
	buffer_free(&safe);
	buffer_puts(&view->out, styled ? "\033[0m\n" : "\n");
}

void view_command(struct view *view, const char *command)
{
	static const char continued[] = " \\";
	struct terminal narrower = *view->terminal;
	struct view lines = {.terminal = &narrower};

	if (narrower.columns > strlen(continued))
		narrower.columns -= strlen(continued);
	view_line(&lines, STYLE_PLAIN, "  %s", command);
	for (size_t i = 0; i < lines.out.len; i++) {
		if (lines.out.data[i] == '\n' && i + 1 < lines.out.len)
			buffer_puts(&view->out, continued);
		buffer_append(&view->out, &lines.out.data[i], 1);
	}
	view->out.failed |= lines.out.failed;
	buffer_free(&lines.out);
}

void view_extend_line(struct view *view, const char *format, ...)
{
	struct buffer *out = &view->out;
	char words[LINE_SIZE];
	va_list args;

	if (!out->len)
		return;
	va_start(args, format);
	vsnprintf(words, sizeof(words), format, args);
	va_end(args);

	const char *before = memrchr(out->data, '\n', out->len - 1);
	const char *line = before ? before + 1 : out->data;
	size_t width = text_width(line, out->data + out->len - 1 - line);

	if (!view_width(view) || width + 1 + strlen(words) <= view_width(view))
		out->data[out->len - 1] = ' ';
	view_line(view, STYLE_PLAIN, "%s", words);
}

void view_verbatim(struct view *view, const char *text, size_t len)
{
	if (!view->terminal->interactive) {
		buffer_append(&view->out, text, len);
		return;
	}
	for (size_t at = 0; at < len;) {
		const char *newline = memchr(text + at, '\n', len - at);
		size_t line = newline ? (size_t)(newline - text) - at : len - at;

		text_append_safe(&view->out, text + at, line);
		buffer_puts(&view->out, "\n");
		at += line + 1;
	}
}

static void add_bar(struct table *table, double ratio, bool unicode)
{
	size_t filled = lround(fmin(fmax(ratio, 0), 1) * BAR_WIDTH);
	struct buffer bar = {0};

	text_repeat(&bar, unicode ? "█" : "#", filled);
	text_repeat(&bar, unicode ? "·" : ".", BAR_WIDTH - filled);
	table_cellf(table, "%.*s", (int)bar.len, bar.data);
	buffer_free(&bar);
}

struct units_text view_clock(double unix_time)
{
	time_t when = (time_t)unix_time;
	struct units_text clock = {"-"};
	struct tm local;

	if (localtime_r(&when, &local))
		strftime(clock.text, sizeof(clock.text),
			 time(NULL) - when < 20 * 3600 ? "%T" : "%F %T", &local);
	return clock;
}

static void add_cell(const struct view *view, struct table *table, enum cell cell,
		     const json_t *value)
{
	double number = json_number_value(value);

	if (json_is_string(value))
		table_cell(table, json_string_value(value));
	else if (json_is_boolean(value))
		table_cell(table, json_is_true(value) ? "yes" : "no");
	else if (!json_is_number(value))
		table_cell(table, cell == CELL_BAR ? "" : "-");
	else if (cell == CELL_COUNT)
		table_cell(table, units_count(number).text);
	else if (cell == CELL_BYTES)
		table_cell(table, units_bytes(number).text);
	else if (cell == CELL_SECONDS)
		table_cell(table, units_seconds(number).text);
	else if (cell == CELL_RATIO)
		table_cell(table, units_percent(number, 1).text);
	else if (cell == CELL_BAR)
		add_bar(table, number, view->terminal->unicode);
	else if (cell == CELL_CLOCK)
		table_cell(table, view_clock(number).text);
	else if (json_is_integer(value))
		table_cellf(table, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
	else
		table_cellf(table, "%.10g", number);
}

static void finish_table(struct view *view, struct table *table)
{
	table_finish(table, view_width(view), view->terminal->colour, &view->out);
}

static void write_table(struct view *view, struct table *table, const struct column *columns,
			const json_t *rows)
{
	for (const struct column *column = columns; column->field; column++) {
		if (column->cell == CELL_TEXT)
			table_text_column(table, column->heading);
		else
			table_number_column(table, column->heading);
	}
	for (size_t i = 0; i < json_array_size(rows); i++)
		for (const struct column *column = columns; column->field; column++)
			add_cell(view, table, column->cell,
				 json_object_get(json_array_get(rows, i), column->field));
	finish_table(view, table);
}

void view_table(struct view *view, const struct column *columns, const json_t *rows)
{
	write_table(view, &(struct table){.fold = true}, columns, rows);
}

void view_table_cut(struct view *view, const struct column *columns, const json_t *rows)
{
	write_table(view, &(struct table){0}, columns, rows);
}

void view_record(struct view *view, const struct column *columns, const json_t *object)
{
	struct table table = {.fold = true};

	table_text_column(&table, "");
	table_text_column(&table, "");
	for (; columns->field; columns++) {
		table_cell(&table, columns->heading);
		add_cell(view, &table, columns->cell, json_object_get(object, columns->field));
	}
	finish_table(view, &table);
}

static int append_json(const char *text, size_t len, void *out)
{
	buffer_append(out, text, len);
	return 0;
}

static void render_json(struct view *view, json_t *result)
{
	int flags = view->terminal->interactive ? JSON_INDENT(2) | JSON_ENSURE_ASCII : JSON_COMPACT;

	json_dump_callback(result, append_json, &view->out, flags | JSON_REAL_PRECISION(15));
	buffer_puts(&view->out, "\n");
}

static bool write_view(const struct terminal *terminal, render_fn *render, json_t *result, int fd)
{
	struct view view = {.terminal = terminal};

	render(&view, result);

	bool written = text_write(&view.out, fd);

	buffer_free(&view.out);
	return written;
}

bool view_print(struct session *session, render_fn *render, json_t *result)
{
	return write_view(&session->terminal, session->json ? render_json : render, result,
			  STDOUT_FILENO) ||
	       session_fail(session, STATUS_FAILED, "cannot write the output: %m");
}

static void render_failure(struct view *view, json_t *failure)
{
	view_line(view, STYLE_PLAIN, "belayctl: %s",
		  field_text(json_object_get(failure, "error"), "message"));
}

void view_print_failure(const struct session *session)
{
	struct terminal terminal = terminal_describe(STDERR_FILENO);
	struct buffer safe = {0};

	text_append_safe(&safe, session->error.text, strlen(session->error.text));

	json_t *failure = json_pack("{s{si ss%}}", "error", "status", session->status, "message",
				    safe.data, safe.len);

	write_view(&terminal, session->json ? render_json : render_failure, failure, STDERR_FILENO);
	json_decref(failure);
	buffer_free(&safe);
}
