#include "app/workload/columns.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	MAX_ALIASES = 14,
	LISTED_SIZE = 240,
};

const char *const role_names[] = {"key", "size", "key_size", "op", "count", "ttl", "time", "hit"};

/* The headings that are known without --columns, best first. */
static const char *const aliases[ROLES][MAX_ALIASES] = {
	[ROLE_KEY] = {"key", "cache_key", "obj_id", "object_id", "object", "lbn"},
	[ROLE_SIZE] = {"value_size", "size", "obj_size", "object_size", "size_bytes", "bytes",
		       "length", "len", "value_length", "value_len", "value_bytes"},
	[ROLE_KEY_SIZE] = {"key_size"},
	[ROLE_OP] = {"op", "operation", "command", "cmd"},
	[ROLE_COUNT] = {"op_count"},
	[ROLE_TTL] = {"ttl", "time_to_live"},
	[ROLE_TIME] = {"op_time", "time", "timestamp", "clock_time", "ts", "unix_time", "epoch",
		       "date_time"},
};

static bool has_unit(enum role role)
{
	return role == ROLE_TIME || role == ROLE_TTL;
}

static bool is_letter(char c)
{
	return (c & 0x80) || isalnum(c);
}

/* Cuts the last word off "time_ms", "Time (ms)" or "timeMs". */
static struct span cut_last_word(struct span *heading)
{
	const char *start = heading->text, *end = start + heading->len, *at;

	while (end > start && !is_letter(end[-1]))
		end--;
	for (at = end; at > start && is_letter(at[-1]); at--)
		if (at < end && isupper((unsigned char)*at) && islower((unsigned char)at[-1]))
			break;
	heading->len = at - start;
	return (struct span){at, end - at};
}

static const struct time_unit *unit_in(struct span heading)
{
	struct span word = cut_last_word(&heading);

	return heading.len ? time_unit_named(word) : NULL;
}

static bool is_alias(struct span heading, const char *alias, enum role role)
{
	return span_is_name(heading, alias) ||
	       (has_unit(role) && time_unit_named(cut_last_word(&heading)) &&
		span_is_name(heading, alias));
}

static bool ends_in_key(struct span heading)
{
	return span_is_name(cut_last_word(&heading), "key") && heading.len;
}

bool heading_hints_at_key(struct span heading)
{
	for (const char *const *alias = aliases[ROLE_KEY]; *alias; alias++)
		if (span_is_name(heading, *alias))
			return false;
	return ends_in_key(heading) || span_is_name(heading, "url") || span_is_name(heading, "id");
}

static bool parse_choice(struct columns *columns, struct span name, struct span value)
{
	enum role role = 0;

	while (role < ROLE_HIT && !span_is_name(name, role_names[role]))
		role++;
	if (role == ROLE_HIT)
		return false;

	const char *colon = has_unit(role) ? memrchr(value.text, ':', value.len) : NULL;

	if (colon)
		columns->units[role] = time_unit_named(
			(struct span){colon + 1, value.text + value.len - colon - 1});
	if (colon && columns->units[role])
		value.len = colon - value.text;
	snprintf(columns->choices[role], COLUMN_NAME_SIZE, "%.*s", (int)value.len, value.text);
	return value.len && value.len < COLUMN_NAME_SIZE;
}

bool columns_init(struct columns *columns, const char *choices, struct error *error)
{
	memset(columns, 0, sizeof(*columns));
	for (enum role role = 0; role < ROLES; role++)
		columns->of[role] = NO_COLUMN;
	while (choices && *choices) {
		struct span name = {choices, strcspn(choices, "=,")};
		const char *value = choices + name.len + (choices[name.len] == '=');
		size_t len = strcspn(value, ",");

		if (!parse_choice(columns, name, (struct span){value, len}))
			return error_set(error,
					 "--columns takes ROLE=NAME or ROLE=NUMBER, as in "
					 "key=lbn,size=4,time=1:ms; the roles are key, size, "
					 "key_size, op, count, ttl and time");
		choices = value + len + (value[len] == ',');
	}
	return true;
}

static int chosen_number(const char *choice)
{
	char *end;
	long number = strtol(choice, &end, 10);

	return *end || number < 1 || number > FIELDS_MAX ? NO_COLUMN : (int)number - 1;
}

bool columns_chosen_by_number(const struct columns *columns, enum role role)
{
	return chosen_number(columns->choices[role]) != NO_COLUMN;
}

static int find_heading(const struct fields *headings, const char *name, enum role role)
{
	for (unsigned i = 0; i < headings->count; i++)
		if (is_alias(headings->at[i], name, role))
			return (int)i;
	return NO_COLUMN;
}

/* A real key may end in "key" too, so a line with one field, or with a number, has no such heading.
 */
static int find_hinted_key(const struct fields *headings)
{
	int found = NO_COLUMN;
	bool numbers = false;

	for (unsigned i = headings->count; i--;) {
		found = ends_in_key(headings->at[i]) ? (int)i : found;
		numbers |= span_to_whole(headings->at[i], ',', &(uint64_t){0});
	}
	if (found == NO_COLUMN || numbers || headings->count == 1)
		found = find_heading(headings, "url", ROLE_KEY);
	return found == NO_COLUMN ? find_heading(headings, "id", ROLE_KEY) : found;
}

int columns_find(const struct columns *columns, const struct fields *headings, enum role role)
{
	const char *choice = columns->choices[role];
	int column = chosen_number(choice);

	if (column != NO_COLUMN)
		return column < (int)headings->parts ? column : NO_COLUMN;
	if (*choice)
		return find_heading(headings, choice, ROLE_KEY);
	for (const char *const *alias = aliases[role]; *alias && column == NO_COLUMN; alias++)
		column = find_heading(headings, *alias, role);
	return column == NO_COLUMN && role == ROLE_KEY ? find_hinted_key(headings) : column;
}

static void give_role(struct columns *columns, enum role role, int column)
{
	columns->of[role] = column;
	if (column != NO_COLUMN && has_unit(role) && !columns->units[role])
		columns->units[role] = unit_in(columns_heading(columns, column));
}

static void add_name(struct columns *columns, struct span heading)
{
	char *name = columns->names[columns->count++];

	if (heading.len)
		snprintf(name, COLUMN_NAME_SIZE, "%.*s", (int)heading.len, heading.text);
	else
		snprintf(name, COLUMN_NAME_SIZE, "%u", columns->count);
}

static bool refuse_missing(enum role role, const struct fields *headings, const char *cure,
			   struct error *error)
{
	char listed[LISTED_SIZE] = "";

	for (size_t i = 0, len = 0; i < headings->count; i++, len = strlen(listed))
		snprintf(listed + len, sizeof(listed) - len, "%s%.*s", i ? "," : "",
			 (int)headings->at[i].len, headings->at[i].text);
	return error_set(error, "no column for the %s in '%s'; %s", role_names[role], listed, cure);
}

/* A column that the user has given one role is not guessed to have another. */
static bool is_chosen(const struct columns *columns, const struct fields *headings, int column)
{
	for (enum role role = 0; role < ROLES; role++)
		if (*columns->choices[role] && columns_find(columns, headings, role) == column)
			return true;
	return false;
}

bool columns_assign(struct columns *columns, const struct fields *headings, bool named,
		    bool size_needed, struct error *error)
{
	for (unsigned i = 0; i < (named ? headings->count : headings->parts); i++)
		add_name(columns, named ? headings->at[i] : (struct span){0});
	for (enum role role = 0; role < ROLES; role++) {
		const char *choice = columns->choices[role];
		int column = columns_find(columns, headings, role);

		if (*choice && column == NO_COLUMN && strcmp(choice, "none"))
			return refuse_missing(role, headings, "check --columns", error);
		while (column >= (int)columns->count)
			add_name(columns, (struct span){0});
		if (*choice || (named && !is_chosen(columns, headings, column)))
			give_role(columns, role, column);
	}
	if (columns->of[ROLE_KEY] == NO_COLUMN)
		return refuse_missing(ROLE_KEY, headings, "name one with --columns key=NAME",
				      error);
	if (columns->of[ROLE_SIZE] == NO_COLUMN && headings->count > 1 && size_needed)
		return refuse_missing(ROLE_SIZE, headings,
				      "name one with --columns size=NAME, or give --value-size",
				      error);
	return true;
}

void columns_append(struct columns *columns, struct span heading)
{
	static const enum role optional[] = {ROLE_KEY_SIZE, ROLE_OP, ROLE_COUNT, ROLE_TTL};
	struct fields alone = {.at = {heading}, .count = 1};

	add_name(columns, heading);
	for (size_t i = 0; i < sizeof(optional) / sizeof(*optional); i++)
		if (columns->of[optional[i]] == NO_COLUMN &&
		    columns_find(columns, &alone, optional[i]) != NO_COLUMN)
			give_role(columns, optional[i], (int)columns->count - 1);
}

void columns_fix(struct columns *columns, const struct fixed_column *list)
{
	for (; list->name; list++) {
		add_name(columns, span_of(list->name));
		if (list->role != ROLES)
			columns->of[list->role] = (int)columns->count - 1;
	}
	columns->units[ROLE_TIME] = time_unit_second;
}

enum role columns_role(const struct columns *columns, unsigned column)
{
	enum role role = 0;

	while (role < ROLES && columns->of[role] != (int)column)
		role++;
	return role;
}
