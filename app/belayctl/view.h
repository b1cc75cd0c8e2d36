/* The one layer that prints: a result goes out as JSON, or as text through its renderer. */
#pragma once

#include "app/belayctl/session.h"
#include "app/common/units.h"

struct view {
	struct buffer out;
	const struct terminal *terminal;
};

/* It may add fields to the result, which is not used again. */
typedef void render_fn(struct view *view, json_t *result);

enum cell {
	CELL_TEXT,
	CELL_EXACT, /* a number with all its digits */
	CELL_COUNT,
	CELL_BYTES,
	CELL_SECONDS,
	CELL_RATIO,
	CELL_BAR, /* of a ratio */
	CELL_CLOCK,
};

/* A list of them ends with one that has no field. A null or absent field shows as "-". */
struct column {
	const char *heading;
	const char *field;
	enum cell cell;
};

enum style {
	STYLE_PLAIN,
	STYLE_BOLD,
	STYLE_ALERT,
};

/* False with the session failed. */
bool view_print(struct session *session, render_fn *render, json_t *result);
void view_print_failure(const struct session *session);

/* Whatever the arguments hold reaches the terminal as text, wrapped there between words. */
void view_line(struct view *view, enum style style, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* An indented shell command, which can be pasted however it is wrapped. */
void view_command(struct view *view, const char *command);

/* Adds words to the last line, or below it if they do not fit. */
void view_extend_line(struct view *view, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* Text of many lines, made safe for a terminal and left exact for anything else. */
void view_verbatim(struct view *view, const char *text, size_t len);

/* A row for each object in `rows`. One too wide for the terminal is folded, or else cut short. */
void view_table(struct view *view, const struct column *columns, const json_t *rows);
void view_table_cut(struct view *view, const struct column *columns, const json_t *rows);

/* One object, with a line for each column. */
void view_record(struct view *view, const struct column *columns, const json_t *object);

/* Local time, with the date when that is in doubt. */
struct units_text view_clock(double unix_time);

/* 0 or "" where the field is absent. */
double field_number(const json_t *object, const char *name);
const char *field_text(const json_t *object, const char *name);
bool field_is_true(const json_t *object, const char *name);

/* Stores null for a number that is not finite, such as a ratio of nothing. */
void field_set_number(json_t *object, const char *name, double number);
void field_set_text(json_t *object, const char *name, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Sets hit_ratio from two other fields. */
void field_set_hit_ratio(json_t *object, const char *hits, const char *misses);
