#include "control/socket/answers.h"

#include <stdlib.h>

#include "control/common/escape.h"
#include "control/config/options.h"

static json_t *unless_failed(json_t *container, int failed)
{
	if (!failed)
		return container;
	json_decref(container);
	return NULL;
}

json_t *answer_set(json_t *object, const char *name, json_t *value)
{
	return unless_failed(object, json_object_set_new(object, name, value));
}

json_t *answer_append(json_t *array, json_t *element)
{
	return unless_failed(array, json_array_append_new(array, element));
}

json_t *answer_add_numbers(json_t *object, const struct answer_number *numbers)
{
	for (; numbers->name; numbers++)
		object = answer_set(object, numbers->name, json_integer(wide(numbers->value)));
	return object;
}

json_t *answer_add_figures(json_t *object, const struct figure_table *table, const void *figures)
{
	FOR_EACH_FIGURE (row, table)
		object = answer_set(object, row->name,
				    json_integer(wide(figure_value(figures, row))));
	return object;
}

json_t *answer_add_policies(json_t *object, const struct settings *settings)
{
	char text[OPTION_TEXT_SIZE];

	for (const char *const *name = policy_options; *name; name++)
		object = answer_set(
			object, *name,
			json_string(option_format(option_by_name(*name), settings, text)));
	return object;
}

json_t *answer_text(const char *text)
{
	if (!text)
		return json_null();

	json_t *string = json_string(text);
	char *escaped = string ? NULL : malloc(ESCAPED_SIZE(strlen(text)));

	if (escaped)
		string = json_string(escape_text(text, escaped));
	free(escaped);
	return string;
}
