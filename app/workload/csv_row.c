#include <string.h>
#include <strings.h>

#include "app/workload/csv.h"
#include "app/workload/key.h"

#define WORD(text)                     \
	{                              \
		text, sizeof(text) - 1 \
	}

enum {
	QUOTED_LEN = 40,
	MAX_REPEATS = 1000000,
};

bool csv_parse_op(struct span word, enum workload_op *op)
{
	static const struct {
		struct span word;
		enum workload_op op;
	} ops[] = {
		{WORD("get"), WORKLOAD_GET},	   {WORD("set"), WORKLOAD_SET},
		{WORD("gets"), WORKLOAD_GET},	   {WORD("get_lease"), WORKLOAD_GET},
		{WORD("gat"), WORKLOAD_GET},	   {WORD("gats"), WORKLOAD_GET},
		{WORD("read"), WORKLOAD_GET},	   {WORD("r"), WORKLOAD_GET},
		{WORD("set_lease"), WORKLOAD_SET}, {WORD("add"), WORKLOAD_SET},
		{WORD("replace"), WORKLOAD_SET},   {WORD("cas"), WORKLOAD_SET},
		{WORD("append"), WORKLOAD_SET},	   {WORD("prepend"), WORKLOAD_SET},
		{WORD("incr"), WORKLOAD_SET},	   {WORD("decr"), WORKLOAD_SET},
		{WORD("write"), WORKLOAD_SET},	   {WORD("w"), WORKLOAD_SET},
		{WORD("put"), WORKLOAD_SET},	   {WORD("delete"), WORKLOAD_DELETE},
		{WORD("del"), WORKLOAD_DELETE},
	};

	for (size_t i = 0; i < sizeof(ops) / sizeof(*ops); i++) {
		if (word.len == ops[i].word.len &&
		    !strncasecmp(word.text, ops[i].word.text, word.len)) {
			*op = ops[i].op;
			return true;
		}
	}
	return false;
}

static bool bad_field(enum csv_role role, struct span field, const char *wanted,
		      struct error *error)
{
	return error_set(error, "the %s is '%.*s', which is not %s", csv_role_names[role],
			 (int)(field.len < QUOTED_LEN ? field.len : QUOTED_LEN), field.text,
			 wanted);
}

/* Picks out each role's field; an absent one has no text. */
static bool pick_fields(const struct csv_layout *layout, const struct fields *fields,
			struct span picked[CSV_ROLES], struct error *error)
{
	int key = layout->column[CSV_KEY];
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
	for (int role = 0; role < CSV_ROLES; role++) {
		int column = layout->column[role] + (layout->column[role] > key ? extra : 0);

		if (column >= (int)fields->parts)
			return error_set(error,
					 "the %s should be in field %d, but the line has only %u",
					 csv_role_names[role], column + 1, fields->parts);
		picked[role] = column == CSV_ABSENT ? (struct span){0} : fields->at[column];
	}
	picked[CSV_KEY].len =
		fields->at[key + extra].text + fields->at[key + extra].len - fields->at[key].text;
	return picked[CSV_KEY].len || error_set(error, "the key is empty");
}

static bool read_numbers(const struct csv_layout *layout, const struct span picked[CSV_ROLES],
			 bool size_needed, uint64_t numbers[CSV_ROLES], struct error *error)
{
	static const enum csv_role roles[] = {CSV_SIZE, CSV_KEY_SIZE, CSV_COUNT, CSV_TTL};

	for (size_t i = 0; i < sizeof(roles) / sizeof(*roles); i++) {
		enum csv_role role = roles[i];
		struct span field = picked[role];

		if (!field.text || (!field.len && (role != CSV_SIZE || !size_needed)))
			continue;
		if (!span_to_whole(field, layout->separator, &numbers[role]))
			return bad_field(role, field, "a plain whole number such as 1000", error);
		if (numbers[role] > (role == CSV_COUNT ? MAX_REPEATS : UINT32_MAX))
			return bad_field(role, field,
					 role == CSV_COUNT ? "at most a million" : "below 2^32",
					 error);
	}
	return true;
}

/* The space tells it from a spreadsheet's #N/A. */
static bool is_comment(struct span line)
{
	return *line.text == '#' && (line.len == 1 || line.text[1] == ' ');
}

/* Files that were joined end to end repeat it. */
static bool is_header(const struct csv_layout *layout, const struct span picked[CSV_ROLES])
{
	return *layout->size_heading && picked[CSV_SIZE].text &&
	       span_is_name(picked[CSV_KEY], layout->key_heading) &&
	       span_is_name(picked[CSV_SIZE], layout->size_heading);
}

static bool read_fields(const struct csv_layout *layout, const struct span picked[CSV_ROLES],
			struct workload_request *request, struct csv_extras *extras,
			struct error *error)
{
	uint64_t numbers[CSV_ROLES] = {[CSV_SIZE] = request->value_size, [CSV_COUNT] = 1};

	if (picked[CSV_OP].text && !csv_parse_op(picked[CSV_OP], &request->op))
		return bad_field(CSV_OP, picked[CSV_OP], "one such as get, set or delete", error);
	if (picked[CSV_TIME].text && !span_to_seconds(picked[CSV_TIME], &extras->seconds))
		return bad_field(CSV_TIME, picked[CSV_TIME], "seconds or YYYY-MM-DD HH:MM:SS",
				 error);
	if (!read_numbers(layout, picked, request->op != WORKLOAD_DELETE, numbers, error))
		return false;
	if (picked[CSV_OP].text && request->op == WORKLOAD_GET && !numbers[CSV_SIZE])
		request->op = WORKLOAD_PROBE;
	key_from_text(request, picked[CSV_KEY].text, picked[CSV_KEY].len, numbers[CSV_KEY_SIZE]);
	request->value_size = numbers[CSV_SIZE];
	request->ttl = numbers[CSV_TTL];
	extras->repeats = numbers[CSV_COUNT];
	return true;
}

bool csv_read_row(const struct csv_layout *layout, struct span line,
		  struct workload_request *request, struct csv_extras *extras, struct error *error)
{
	struct span picked[CSV_ROLES] = {0};
	struct fields fields;

	extras->repeats = 0;
	fields_split(line, layout->separator, &fields);
	if (!fields.count)
		return true;
	if (pick_fields(layout, &fields, picked, error) &&
	    read_fields(layout, picked, request, extras, error))
		return true;
	return is_header(layout, picked) || is_comment(line);
}
