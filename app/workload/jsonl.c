#include "app/workload/jsonl.h"

#include <jansson.h>

#include "app/workload/evidence.h"

enum {
	NUMBER_SIZE = 32
};

/* An object's members as fields. They point into it, or to the numbers' text. */
struct members {
	struct fields fields;
	char numbers[FIELDS_MAX][NUMBER_SIZE];
};

/* Some keys start with a brace, as Redis's hash tags do, but no quote follows it. */
bool jsonl_recognise(const struct span *lines, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		struct span line = span_trim(lines[i]);

		span_take_prefix(&line, "[");
		line = span_trim(line);
		if (!span_take_prefix(&line, "{"))
			continue;
		line = span_trim(line);
		if (!line.len || *line.text == '"')
			return true;
	}
	return false;
}

static json_t *parse(struct span line, struct error *error)
{
	json_error_t fault;
	json_t *object = json_loadb(line.text, line.len, JSON_REJECT_DUPLICATES, &fault);

	if (json_is_object(object))
		return object;
	error_set(error, "this is not one JSON object: %s", object ? "it is an array" : fault.text);
	json_decref(object);
	return NULL;
}

static struct span text_of(const json_t *value, char number[NUMBER_SIZE])
{
	switch (json_typeof(value)) {
	case JSON_STRING:
		return (struct span){json_string_value(value), json_string_length(value)};
	case JSON_INTEGER:
		snprintf(number, NUMBER_SIZE, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
		return span_of(number);
	case JSON_REAL:
		/* With an exponent, 1.024 cannot be taken for digits in groups of three. */
		snprintf(number, NUMBER_SIZE, "%.16e", json_real_value(value));
		return span_of(number);
	default:
		return (struct span){0};
	}
}

/* Members that have no name, or find no room, are left out. */
static void split(json_t *object, const struct columns *columns, struct members *members)
{
	const char *name;
	json_t *value;

	members->fields.count = members->fields.parts = columns->count;
	memset(members->fields.at, 0, columns->count * sizeof(*members->fields.at));
	json_object_foreach (object, name, value)
		for (unsigned i = 0; i < columns->count; i++)
			if (!strncmp(columns->names[i], name, COLUMN_NAME_SIZE - 1))
				members->fields.at[i] = text_of(value, members->numbers[i]);
}

static bool is_new(const struct columns *columns, const char *name)
{
	for (unsigned i = 0; i < columns->count; i++)
		if (!strncmp(columns->names[i], name, COLUMN_NAME_SIZE - 1))
			return false;
	return *name && columns->count < FIELDS_MAX;
}

/* The headings are the members of all the objects, in the order in which they first appear. */
static bool assign(const json_t *objects, bool size_needed, struct columns *columns,
		   struct error *error)
{
	json_t *all = json_object(), *object, *value;
	struct fields headings = {0};
	const char *name;
	size_t i;

	json_array_foreach (objects, i, object)
		json_object_update_missing(all, object);
	json_object_foreach (all, name, value)
		if (*name && headings.count < FIELDS_MAX)
			headings.at[headings.count++] = span_of(name);
	headings.parts = headings.count;

	bool good = columns_assign(columns, &headings, true, size_needed, error);

	json_decref(all);
	return good;
}

bool jsonl_detect(const struct span *lines, size_t count, const struct workload_config *config,
		  struct trace_info *info, struct error *error)
{
	json_t *objects = json_array(), *object;
	struct evidence evidence = {0};
	struct members members;
	bool good;
	size_t i;

	for (i = 0; i < count; i++)
		if ((object = parse(lines[i], error)))
			json_array_append_new(objects, object);
	if (json_array_size(objects))
		good = assign(objects, !config->value_size, &info->columns, error);
	else
		good = error_set(error,
				 "no line at its start is a whole JSON object; jq -c . puts "
				 "each object on one line, and jq -c '.[]' those of an array");
	json_array_foreach (objects, i, object) {
		split(object, &info->columns, &members);
		evidence_add(&evidence, &members.fields);
	}
	json_decref(objects);
	return good && evidence_weigh(&evidence, info, error);
}

static bool read_object(struct trace_info *info, json_t *object, struct workload_request *request,
			struct row *row, struct error *error)
{
	struct columns *columns = &info->columns;
	struct span picked[ROLES] = {0};
	struct members members;
	const char *name;
	json_t *value;

	json_object_foreach (object, name, value) {
		if (is_new(columns, name)) {
			columns_append(columns, span_of(name));
			evidence_check_heading(info, columns->count - 1);
		}
	}
	split(object, columns, &members);
	for (enum role role = 0; role < ROLES; role++) {
		int column = columns->of[role];
		bool needed = role == ROLE_KEY || role == ROLE_SIZE || role == ROLE_TIME;

		if (column == NO_COLUMN)
			continue;
		picked[role] = members.fields.at[column];
		value = picked[role].text ? NULL : json_object_get(object, columns->names[column]);
		if (value && !json_is_null(value))
			return error_set(error, "the %s is neither a string nor a number",
					 role_names[role]);
		if (needed && !picked[role].text)
			picked[role] = span_of("");
	}
	return row_read(columns, picked, ',', request, row, error);
}

bool jsonl_read_row(struct trace_info *info, struct span line, struct workload_request *request,
		    struct row *row, struct error *error)
{
	json_t *object = parse(line, error);
	bool good = object && read_object(info, object, request, row, error);

	json_decref(object);
	return good;
}
