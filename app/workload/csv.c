#include "app/workload/csv.h"

#include <strings.h>

#include "app/workload/evidence.h"

enum {
	TWITTER_WIDTH = 7,
	QUOTED_LEN = 200,
};

static const char separators[] = ",\t;| ";

static bool is_number(const struct fields *fields, int column)
{
	return column != NO_COLUMN && column < (int)fields->count &&
	       span_to_whole(fields->at[column], ',', &(uint64_t){0});
}

/* How much a line, cut by a separator, looks like a header or like the first row of numbered
 * columns. */
static unsigned score_header(struct span line, char separator, const struct columns *columns)
{
	struct fields header;
	unsigned score = 0;

	fields_split(line, separator, &header);
	if (!header.count || columns_find(columns, &header, ROLE_KEY) == NO_COLUMN)
		return 0;
	for (enum role role = 0; role < ROLES; role++)
		score += columns_find(columns, &header, role) != NO_COLUMN;
	return score * 2 + (header.count > 1);
}

/*
 * The header is the first line that names two roles, or else the first that names the key. A lone
 * word counts only at the very top, and words between spaces never do, or a list of keys might
 * pass.
 */
static bool find_header(const struct span *lines, size_t count, const struct columns *columns,
			struct csv_layout *layout)
{
	unsigned best = 0;
	bool top = true;

	for (size_t i = 0; i < count && best < 4; top &= !lines[i++].len) {
		for (const char *separator = separators; *separator; separator++) {
			unsigned score = score_header(lines[i], *separator, columns);
			unsigned least = *separator == ' ' && !*columns->choices[ROLE_KEY] ? 4
					 : top						   ? 2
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

static bool find_twitter(const struct span *lines, size_t count, struct csv_layout *layout,
			 struct trace_info *info)
{
	static const struct fixed_column names[] = {
		{"1", ROLE_TIME}, {"2", ROLE_KEY}, {"3", ROLE_KEY_SIZE}, {"4", ROLE_SIZE},
		{"5", ROLES},	  {"6", ROLE_OP},  {"7", ROLE_TTL},	 {0},
	};
	struct fields row;

	for (size_t i = 0; i < count; i++) {
		for (const char *separator = separators; *separator; separator++) {
			fields_split(lines[i], *separator, &row);

			int last = (int)row.count - 1;

			if (row.count < TWITTER_WIDTH || !is_number(&row, last) ||
			    !is_number(&row, last - 3) || !is_number(&row, last - 4) ||
			    !row_parse_op(row.at[last - 1], &(enum workload_op){0}))
				continue;
			*layout = (struct csv_layout){
				.separator = *separator, .width = TWITTER_WIDTH, .loose_key = true};
			info->format = "twitter";
			columns_fix(&info->columns, names);
			info->columns.units[ROLE_TIME] = NULL; /* others have borrowed the layout */
			return true;
		}
	}
	return false;
}

/* The space tells it from a spreadsheet's #N/A. */
static bool is_comment(struct span line)
{
	return *line.text == '#' && (line.len == 1 || line.text[1] == ' ');
}

/* Where columns go by number, the first line is a header if it has words in place of numbers. */
static bool is_named(const struct fields *first, const struct columns *columns)
{
	int size = columns_find(columns, first, ROLE_SIZE);
	int time = columns_find(columns, first, ROLE_TIME);

	return !columns_chosen_by_number(columns, ROLE_KEY) ||
	       (size != NO_COLUMN && first->at[size].len && !is_number(first, size)) ||
	       (time != NO_COLUMN && !span_to_time(first->at[time], &(double){0}));
}

static bool read_header(const struct span *lines, size_t count, bool size_needed,
			struct csv_layout *layout, struct trace_info *info, struct error *error)
{
	struct evidence evidence = {0};
	struct fields fields;

	fields_split(lines[layout->preamble - 1], layout->separator, &fields);
	layout->named = is_named(&fields, &info->columns);
	layout->preamble -= !layout->named;
	layout->width = layout->named ? fields.parts : 0;
	if (!columns_assign(&info->columns, &fields, layout->named, size_needed, error))
		return false;
	for (size_t i = 0, titles = 0; i < layout->preamble - layout->named; i++)
		if (lines[i].len && !is_comment(lines[i]) && !titles++)
			remarks_add(&info->assumptions, "the rows start at line %zu",
				    layout->preamble + 1);
	for (size_t i = layout->preamble; i < count; i++) {
		fields_split(lines[i], layout->separator, &fields);
		if (fields.count && !is_comment(lines[i]))
			evidence_add(&evidence, &fields);
	}
	return evidence_weigh(&evidence, info, error);
}

/* memcached's keys hold no blanks. They may hold bars, and now and then a comma. */
static bool has_any(struct span line, const char *marks)
{
	line = span_trim(line);
	for (; *marks; marks++)
		if (memchr(line.text, *marks, line.len))
			return true;
	return false;
}

static enum csv_verdict refuse_keyless(const struct span *lines, size_t count,
				       struct trace_info *info, struct error *error)
{
	size_t filled = 0, delimited = 0;
	struct span first = {"", 0}, doubtful = {0};

	for (size_t i = count; i--;) {
		filled += lines[i].len > 0;
		delimited += has_any(lines[i], ",;\t ");
		first = lines[i].len ? lines[i] : first;
		doubtful = has_any(lines[i], separators) ? lines[i] : doubtful;
	}
	error_set(error,
		  "no column for the key in '%.*s'; name one with --columns key=NAME,size=NAME (or "
		  "numbers from 1), or use --format keys if each line is a key",
		  (int)(first.len < QUOTED_LEN ? first.len : QUOTED_LEN), first.text);
	if (doubtful.len)
		remarks_add(&info->warnings,
			    "each whole line is taken for a key, even '%.*s'; say --columns "
			    "key=NUMBER,size=NUMBER if lines have fields, or else --format keys",
			    (int)(doubtful.len < QUOTED_LEN ? doubtful.len : QUOTED_LEN),
			    doubtful.text);
	return delimited > filled * 3 / 4 ? CSV_REFUSED : CSV_NOT_DELIMITED;
}

enum csv_verdict csv_detect(const struct span *lines, size_t count,
			    const struct workload_config *config, struct csv_layout *layout,
			    struct trace_info *info, struct error *error)
{
	bool twitter = config->format && !strcasecmp(config->format, "twitter");

	if (find_header(lines, count, &info->columns, layout))
		return read_header(lines, count, !config->value_size, layout, info, error)
			       ? CSV_FOUND
			       : CSV_REFUSED;
	if (!config->columns && find_twitter(lines, count, layout, info))
		return CSV_FOUND;
	if (!twitter)
		return refuse_keyless(lines, count, info, error);
	error_set(error, "its first lines are not time, key, key size, value size, client, "
			 "operation and TTL, as Twitter's are");
	return CSV_REFUSED;
}

/* Picks out each role's field; an absent one has no text. */
static bool pick_fields(const struct csv_layout *layout, const struct columns *columns,
			const struct fields *fields, struct span picked[ROLES], struct error *error)
{
	int key = columns->of[ROLE_KEY];
	int extra =
		layout->width && fields->count > layout->width ? fields->count - layout->width : 0;

	if (fields->unbalanced)
		return error_set(error, "a quote is left open, or there are over %d fields",
				 FIELDS_MAX);
	if (extra && !layout->loose_key)
		return error_set(error,
				 "%u fields, where the header has %u; put quotes around a "
				 "field that holds the separator",
				 fields->count, layout->width);
	for (int role = 0; role < ROLES; role++) {
		int column = columns->of[role] + (columns->of[role] > key ? extra : 0);

		if (column >= (int)fields->parts)
			return error_set(error,
					 "the %s should be in field %d, but the line has only %u",
					 role_names[role], column + 1, fields->parts);
		picked[role] = column == NO_COLUMN ? (struct span){0} : fields->at[column];
	}
	picked[ROLE_KEY].len =
		fields->at[key + extra].text + fields->at[key + extra].len - fields->at[key].text;
	return true;
}

/* Files that were joined end to end repeat it. */
static bool is_header(const struct columns *columns, const struct span picked[ROLES])
{
	return picked[ROLE_SIZE].text && picked[ROLE_KEY].text &&
	       span_is_name(picked[ROLE_KEY], columns->names[columns->of[ROLE_KEY]]) &&
	       span_is_name(picked[ROLE_SIZE], columns->names[columns->of[ROLE_SIZE]]);
}

bool csv_read_row(const struct csv_layout *layout, const struct columns *columns, struct span line,
		  struct workload_request *request, struct row *row, struct error *error)
{
	struct span picked[ROLES] = {0};
	struct fields fields;

	fields_split(line, layout->separator, &fields);
	if (!fields.count)
		return true;
	if (pick_fields(layout, columns, &fields, picked, error) &&
	    row_read(columns, picked, layout->separator, request, row, error))
		return true;
	return (layout->named && is_header(columns, picked)) || is_comment(line);
}
