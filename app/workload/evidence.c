#include "app/workload/evidence.h"

#include "app/workload/row.h"

enum {
	LEAST_ROW_NUMBERS = 4, /* fewer keys are in sequence by chance */
	MAX_HINTS = 9,
};

/* What follows when a role has no column, and the parts of headings that suggest that it has one.
 */
static const struct omission {
	enum role role;
	const char *effect;
	const char *hints[MAX_HINTS];
	bool whole; /* a hint is the whole heading, since "account" and "country" count nothing */
} omissions[] = {
	{ROLE_TTL,
	 "nothing expires",
	 {"ttl", "expir", "exptime", "max_age", "max-age", "lifetime"}},
	{ROLE_TIME, "requests come at --rate", {"time", "date", "stamp", "clock", "epoch"}},
	{ROLE_OP, "every row is a get", {"operation", "command", "method", "verb"}},
	{ROLE_COUNT,
	 "every row is one request",
	 {"count", "repeats", "requests", "request_count", "num_requests", "frequency", "freq",
	  "occurrences"},
	 true},
	{0},
};

void evidence_add(struct evidence *evidence, const struct fields *row)
{
	for (unsigned i = 0; i < row->count; i++) {
		struct column_evidence *column = &evidence->columns[i];
		struct span field = row->at[i];
		uint64_t number;
		double time;

		if (!field.len)
			continue;
		column->ops += row_parse_op(field, &(enum workload_op){0});
		if (span_to_time(field, &time)) {
			column->times++;
			column->dates += time_unit_of_date(time) != NULL;
		}
		if (span_to_whole(field, ',', &number)) {
			column->steps += column->filled &&
					 (number == column->last + 1 || number + 1 == column->last);
			column->last = number;
		}
		column->filled++;
	}
}

static bool is_open(const struct columns *columns, enum role role)
{
	return columns->of[role] == NO_COLUMN && !*columns->choices[role];
}

static bool is_guessed(const struct columns *columns, enum role role)
{
	return columns->of[role] != NO_COLUMN && !*columns->choices[role];
}

static void warn_ignored(struct trace_info *info, unsigned column, enum role role)
{
	const struct omission *omission = omissions;
	const char *name = info->columns.names[column];

	while (omission->role != role)
		omission++;
	remarks_add(&info->warnings,
		    "the column '%s' is ignored, so %s; say --columns %s=%s to use it, or %s=none",
		    name, omission->effect, role_names[role], name, role_names[role]);
}

void evidence_check_heading(struct trace_info *info, unsigned column)
{
	if (columns_role(&info->columns, column) != ROLES)
		return;
	for (const struct omission *omission = omissions; omission->effect; omission++) {
		for (const char *const *hint = omission->hints; *hint; hint++) {
			if (omission->whole
				    ? !span_is_name(columns_heading(&info->columns, column), *hint)
				    : !strcasestr(info->columns.names[column], *hint))
				continue;
			if (is_open(&info->columns, omission->role))
				warn_ignored(info, column, omission->role);
			return;
		}
	}
}

static void check_ignored(const struct column_evidence *seen, struct trace_info *info,
			  unsigned column)
{
	const struct columns *columns = &info->columns;

	evidence_check_heading(info, column);
	if (seen->filled && seen->dates == seen->filled && is_open(columns, ROLE_TIME))
		warn_ignored(info, column, ROLE_TIME);
	if (seen->ops > seen->filled / 2 && is_open(columns, ROLE_OP))
		warn_ignored(info, column, ROLE_OP);
	for (enum role role = 0; role < ROLES; role++)
		if (is_guessed(columns, role) && span_is_name(columns_heading(columns, column),
							      columns->names[columns->of[role]]))
			remarks_add(&info->warnings,
				    "two columns are headed '%s', and the first is used; say "
				    "--columns %s=%u for the second",
				    columns->names[column], role_names[role], column + 1);
}

/* "id" may name anything, so every ignored column is its rival. */
static bool check_hinted_key(const struct evidence *evidence, struct trace_info *info,
			     struct error *error)
{
	const struct columns *columns = &info->columns;
	const struct column_evidence *seen = &evidence->columns[columns->of[ROLE_KEY]];
	const char *name = columns->names[columns->of[ROLE_KEY]];

	if (seen->filled >= LEAST_ROW_NUMBERS && seen->steps + 1 == seen->filled)
		return error_set(
			error,
			"the column '%s' numbers the rows, so it is hardly the key; name the "
			"key with --columns key=NAME",
			name);
	for (unsigned i = 0; i < columns->count; i++) {
		struct span rival = columns_heading(columns, i);

		if (columns_role(columns, i) == ROLES && !span_is_name(rival, "id") &&
		    (heading_hints_at_key(rival) || span_is_name(span_of(name), "id"))) {
			remarks_add(
				&info->warnings,
				"'%s' was taken for the key, but '%s' might be it; name the key "
				"with --columns key=NAME",
				name, rival.text);
			break;
		}
	}
	return true;
}

/* As with SCSI's op codes, or a time of day. */
static void drop_misfit(struct trace_info *info, enum role role, const char *fault)
{
	remarks_add(&info->warnings,
		    "the column '%s' is ignored, since its first rows %s; say --columns %s=none if "
		    "that is right",
		    info->columns.names[info->columns.of[role]], fault, role_names[role]);
	info->columns.of[role] = NO_COLUMN;
}

bool evidence_weigh(const struct evidence *evidence, struct trace_info *info, struct error *error)
{
	const struct columns *columns = &info->columns;
	const int *of = columns->of;

	if (is_guessed(columns, ROLE_KEY) &&
	    heading_hints_at_key(columns_heading(columns, of[ROLE_KEY])) &&
	    !check_hinted_key(evidence, info, error))
		return false;
	for (unsigned i = 0; i < columns->count; i++)
		if (columns_role(columns, i) == ROLES)
			check_ignored(&evidence->columns[i], info, i);
	if (is_guessed(columns, ROLE_OP) && !evidence->columns[of[ROLE_OP]].ops)
		drop_misfit(info, ROLE_OP, "hold no operation such as get or set");

	/* With TTLs the times matter, so they stay, and fail in the first row. */
	if (is_guessed(columns, ROLE_TIME) && of[ROLE_TTL] == NO_COLUMN &&
	    !evidence->columns[of[ROLE_TIME]].times)
		drop_misfit(info, ROLE_TIME, "hold neither numbers nor YYYY-MM-DD HH:MM:SS");
	return true;
}
