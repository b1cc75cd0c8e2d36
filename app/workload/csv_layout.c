#include <stdlib.h>
#include <string.h>

#include "app/workload/csv.h"

enum {
	TWITTER_WIDTH = 7,
	MAX_ALIASES = 12,
};

const char *const csv_role_names[] = {"key", "size", "key_size", "op", "count", "ttl", "time"};

/* The headings that are known without --columns, best first. */
static const char *const aliases[CSV_ROLES][MAX_ALIASES] = {
	[CSV_KEY] = {"key", "cache_key", "obj_id", "object_id", "object", "lbn", "url", "id"},
	[CSV_SIZE] = {"value_size", "size", "obj_size", "object_size", "size_bytes", "bytes",
		      "length", "len"},
	[CSV_KEY_SIZE] = {"key_size"},
	[CSV_OP] = {"op", "operation", "command", "cmd"},
	[CSV_COUNT] = {"op_count"},
	[CSV_TTL] = {"ttl"},
	[CSV_TIME] = {"op_time", "time", "timestamp", "clock_time"},
};

static const char separators[] = ",\t;| ";

/* What --columns says of each role: nothing, a heading, a number from 1, or "none". */
struct choices {
	char text[CSV_ROLES][CSV_NAME_SIZE];
};

static bool parse_choices(const char *text, struct choices *choices, struct error *error)
{
	while (text && *text) {
		struct span role_name = {text, strcspn(text, "=,")};
		const char *value = text + role_name.len + (text[role_name.len] == '=');
		size_t len = strcspn(value, ","), role = 0;

		while (role < CSV_ROLES && !span_is_name(role_name, csv_role_names[role]))
			role++;
		if (role == CSV_ROLES || !len || len >= CSV_NAME_SIZE)
			return error_set(error,
					 "--columns takes ROLE=NAME or ROLE=NUMBER, as in "
					 "key=lbn,size=4; the roles are key, size, key_size, op, "
					 "count, ttl and time");
		snprintf(choices->text[role], CSV_NAME_SIZE, "%.*s", (int)len, value);
		text = value + len + (value[len] == ',');
	}
	return true;
}

static int chosen_number(const char *choice)
{
	char *end;
	long number = strtol(choice, &end, 10);

	return *end || number < 1 || number > FIELDS_MAX ? CSV_ABSENT : (int)number - 1;
}

static int find_heading(const struct fields *header, const char *name)
{
	for (unsigned i = 0; i < header->count; i++)
		if (span_is_name(header->at[i], name))
			return (int)i;
	return CSV_ABSENT;
}

static int find_column(const struct fields *header, const struct choices *choices, int role)
{
	const char *choice = choices->text[role];
	int column = chosen_number(choice);

	if (*choice)
		return column != CSV_ABSENT ? column : find_heading(header, choice);
	for (const char *const *alias = aliases[role]; *alias && column == CSV_ABSENT; alias++)
		column = find_heading(header, *alias);
	return column;
}

static void take_columns(const struct fields *header, const struct choices *choices,
			 struct csv_layout *layout)
{
	for (int role = 0; role < CSV_ROLES; role++)
		layout->column[role] = find_column(header, choices, role);
}

static bool has(const struct fields *fields, int column)
{
	return column != CSV_ABSENT && column < (int)fields->count;
}

static bool is_number(const struct fields *fields, int column)
{
	return has(fields, column) && span_to_whole(fields->at[column], ',', &(uint64_t){0});
}

/* How much a line, cut by a separator, looks like a header or like the first row of numbered
 * columns. */
static unsigned score_header(struct span line, char separator, const struct choices *choices,
			     struct fields *header)
{
	unsigned score = 0;

	fields_split(line, separator, header);
	if (!has(header, find_column(header, choices, CSV_KEY)))
		return 0;
	for (int role = 0; role < CSV_ROLES; role++)
		score += has(header, find_column(header, choices, role));
	return score * 2 + (header->count > 1);
}

/*
 * The header is the first line that names two roles, or else the first that names the key. A lone
 * word counts only at the very top, and words between spaces never do, or a list of keys might
 * pass.
 */
static bool find_header(const struct span *lines, size_t count, const struct choices *choices,
			struct csv_layout *layout)
{
	unsigned best = 0;
	bool top = true;
	struct fields header;

	for (size_t i = 0; i < count && best < 4; top &= !lines[i++].len) {
		for (const char *separator = separators; *separator; separator++) {
			unsigned score = score_header(lines[i], *separator, choices, &header);
			unsigned least = *separator == ' ' && !*choices->text[CSV_KEY] ? 4
					 : top					       ? 2
										       : 3;

			if (score > best && score >= least) {
				best = score;
				layout->separator = *separator;
				layout->preamble = i + 1;
			}
		}
	}
	return best;
}

static bool find_twitter(const struct span *lines, size_t count, struct csv_layout *layout)
{
	struct fields row;

	for (size_t i = 0; i < count; i++) {
		for (const char *separator = separators; *separator; separator++) {
			fields_split(lines[i], *separator, &row);

			int last = (int)row.count - 1;

			if (row.count < TWITTER_WIDTH || !is_number(&row, last) ||
			    !is_number(&row, last - 3) || !is_number(&row, last - 4) ||
			    !csv_parse_op(row.at[last - 1], &(enum workload_op){0}))
				continue;
			*layout = (struct csv_layout){
				.separator = *separator,
				.column = {[CSV_TIME] = 0,
					   [CSV_KEY] = 1,
					   [CSV_KEY_SIZE] = 2,
					   [CSV_SIZE] = 3,
					   [CSV_OP] = 5,
					   [CSV_TTL] = 6,
					   [CSV_COUNT] = CSV_ABSENT},
				.width = TWITTER_WIDTH,
				.loose_key = true,
			};
			return true;
		}
	}
	return false;
}

static void copy_heading(const struct fields *header, int column, char name[CSV_NAME_SIZE])
{
	if (has(header, column))
		snprintf(name, CSV_NAME_SIZE, "%.*s", (int)header->at[column].len,
			 header->at[column].text);
}

/* A column that was only guessed at is dropped if no row bears it out, as with SCSI's op codes. */
static void drop_misfits(const struct span *rows, size_t count, const struct choices *choices,
			 struct csv_layout *layout)
{
	int *op = &layout->column[CSV_OP], *time = &layout->column[CSV_TIME];
	bool keep_op = *choices->text[CSV_OP];
	bool keep_time = *choices->text[CSV_TIME] || layout->column[CSV_TTL] != CSV_ABSENT;
	struct fields row;

	for (size_t i = 0; i < count; i++) {
		fields_split(rows[i], layout->separator, &row);
		keep_op |= has(&row, *op) && csv_parse_op(row.at[*op], &(enum workload_op){0});
		keep_time |= has(&row, *time) && span_to_seconds(row.at[*time], &(double){0});
	}
	*op = keep_op ? *op : CSV_ABSENT;
	*time = keep_time ? *time : CSV_ABSENT;
}

static bool refuse_missing(const char *what, struct span line, const char *cure,
			   struct error *error)
{
	return error_set(error, "no column for the %s in '%.*s'; %s", what,
			 (int)(line.len < 200 ? line.len : 200), line.text, cure);
}

static bool read_header(struct span line, const struct choices *choices, bool size_given,
			struct csv_layout *layout, struct error *error)
{
	struct fields header;

	fields_split(line, layout->separator, &header);
	take_columns(&header, choices, layout);
	for (int role = 0; role < CSV_ROLES; role++)
		if (*choices->text[role] && !has(&header, layout->column[role]) &&
		    strcmp(choices->text[role], "none"))
			return refuse_missing(csv_role_names[role], line, "check --columns", error);
	if (layout->column[CSV_SIZE] == CSV_ABSENT && header.count > 1 && !size_given)
		return refuse_missing("size", line,
				      "name one with --columns size=NAME, or give --value-size",
				      error);

	bool named = chosen_number(choices->text[CSV_KEY]) == CSV_ABSENT ||
		     (layout->column[CSV_SIZE] != CSV_ABSENT &&
		      !is_number(&header, layout->column[CSV_SIZE]));

	layout->preamble -= !named;
	if (named) {
		layout->width = header.parts;
		copy_heading(&header, layout->column[CSV_KEY], layout->key_heading);
		copy_heading(&header, layout->column[CSV_SIZE], layout->size_heading);
	}
	return true;
}

static enum csv_verdict refuse_keyless(const struct span *lines, size_t count, struct error *error)
{
	size_t filled = 0, delimited = 0;
	struct span first = {"", 0};

	for (size_t i = count; i--;) {
		const char *text = lines[i].text;
		size_t len = lines[i].len;

		filled += len > 0;
		delimited +=
			memchr(text, ',', len) || memchr(text, ';', len) || memchr(text, '\t', len);
		first = len ? lines[i] : first;
	}
	refuse_missing("key", first,
		       "name one with --columns key=NAME,size=NAME (or numbers from 1), or use "
		       "--format keys if each line is a key",
		       error);
	return delimited > filled * 3 / 4 ? CSV_REFUSED : CSV_NOT_DELIMITED;
}

enum csv_verdict csv_detect(const struct span *lines, size_t count,
			    const struct workload_config *config, struct csv_layout *layout,
			    struct error *error)
{
	bool twitter = config->format && !strcmp(config->format, "twitter");
	struct choices choices = {0};

	if (!parse_choices(config->columns, &choices, error))
		return CSV_REFUSED;
	if (find_header(lines, count, &choices, layout)) {
		if (!read_header(lines[layout->preamble - 1], &choices, config->value_size, layout,
				 error))
			return CSV_REFUSED;
		drop_misfits(lines + layout->preamble, count - layout->preamble, &choices, layout);
		return CSV_FOUND;
	}
	if (!config->columns && find_twitter(lines, count, layout))
		return CSV_FOUND;
	if (!twitter)
		return refuse_keyless(lines, count, error);
	error_set(error, "its first lines are not time, key, key size, value size, client, "
			 "operation and TTL, as Twitter's are");
	return CSV_REFUSED;
}
