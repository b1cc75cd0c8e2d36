#include "control/socket/query.h"

#include <stdarg.h>
#include <stdio.h>

#include "control/common/escape.h"
#include "control/common/quantity.h"
#include "control/common/suggest.h"

static const char *const code_names[] = {
	[QUERY_BAD_REQUEST] = "bad_request",
	[QUERY_BAD_VERSION] = "bad_version",
	[QUERY_UNKNOWN_COMMAND] = "unknown_command",
	[QUERY_NOT_FOUND] = "not_found",
	[QUERY_REFUSED] = "refused",
	[QUERY_DENIED] = "denied",
	[QUERY_BUSY] = "busy",
	[QUERY_STALLED] = "stalled",
};

bool query_fail_as(struct query *query, enum query_code code)
{
	query->code = code;
	return false;
}

bool query_fail(struct query *query, enum query_code code, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(query->error.text, sizeof(query->error.text), format, args);
	va_end(args);
	return query_fail_as(query, code);
}

bool query_argument(struct query *query, const char *name, struct argument *argument)
{
	const json_t *value = json_object_get(query->request, name);

	argument->is_number = json_is_number(value);
	argument->text = argument->is_number ? argument->digits : json_string_value(value);
	if (json_is_integer(value))
		snprintf(argument->digits, sizeof(argument->digits), "%" JSON_INTEGER_FORMAT,
			 json_integer_value(value));
	else if (json_is_real(value))
		quantity_format_real(json_real_value(value), argument->digits);
	return argument->text || !value || json_is_null(value) ||
	       query_fail(query, QUERY_BAD_REQUEST, "'%s' must be a string or a number", name);
}

bool query_required(struct query *query, const char *name, struct argument *argument)
{
	return query_argument(query, name, argument) &&
	       (argument->text || query_fail(query, QUERY_BAD_REQUEST, "'%s' is missing", name));
}

bool query_count(struct query *query, const char *name, uint64_t max, uint64_t *count)
{
	struct argument argument;
	struct error error;

	return query_argument(query, name, &argument) &&
	       (!argument.text || quantity_parse_count(argument.text, 1, max, count, &error) ||
		query_fail(query, QUERY_BAD_REQUEST, "%s: %s", name, error.text));
}

bool query_switch(struct query *query, const char *name, bool *on)
{
	const json_t *value = json_object_get(query->request, name);

	*on = json_is_true(value);
	return !value || json_is_boolean(value) ||
	       query_fail(query, QUERY_BAD_REQUEST, "'%s' must be true or false", name);
}

bool query_tenant(struct query *query, const struct control *control, const char *name,
		  bool required, const struct tenant_spec **spec)
{
	struct argument argument;

	*spec = NULL;
	if (!(required ? query_required : query_argument)(query, name, &argument))
		return false;
	if (argument.text)
		*spec = tenants_find(&control->settings.tenants, argument.text, &query->error);
	return *spec || !argument.text || query_fail_as(query, QUERY_NOT_FOUND);
}

static bool parse(struct query *query, const char *line, size_t len)
{
	json_error_t problem;

	if (len - (line[len - 1] == '\n') > CONTROL_MAX_REQUEST)
		return query_fail(query, QUERY_BAD_REQUEST, "the request is longer than %d bytes",
				  CONTROL_MAX_REQUEST);
	query->request = json_loadb(line, len, JSON_REJECT_DUPLICATES, &problem);
	if (!json_is_object(query->request))
		return query_fail(query, QUERY_BAD_REQUEST, "the request is not a JSON object%s%s",
				  query->request ? "" : ": ", query->request ? "" : problem.text);
	return json_integer_value(json_object_get(query->request, "version")) == CONTROL_VERSION ||
	       query_fail(query, QUERY_BAD_VERSION, "this daemon needs \"version\": %d",
			  CONTROL_VERSION);
}

static bool find_command(struct query *query)
{
	struct argument name;

	if (!query_required(query, "command", &name))
		return false;

	struct suggestion suggestion = {.typed = name.text};

	for (const struct query_command *command = query_commands; command->name; command++) {
		if (!strcmp(command->name, name.text)) {
			query->command = command;
			return true;
		}
		suggest_offer(&suggestion, command->name);
	}
	query_fail(query, QUERY_UNKNOWN_COMMAND, "unknown command '%.80s'", name.text);
	return suggest_hint(&query->error, suggestion.best);
}

static bool is_listed(const char *const *names, const char *name)
{
	while (*names && strcmp(*names, name))
		names++;
	return *names;
}

static bool check_arguments(struct query *query)
{
	static const char *const envelope[] = {"version", "command", "id", NULL};
	const char *const *known = query->command->arguments;

	for (void *at = json_object_iter(query->request); at;
	     at = json_object_iter_next(query->request, at)) {
		const char *name = json_object_iter_key(at);

		if (!is_listed(envelope, name) && !is_listed(known, name)) {
			query_fail(query, QUERY_BAD_REQUEST, "%s has no argument '%.80s'",
				   query->command->name, name);
			return suggest_hint(&query->error, suggest_nearest(name, known));
		}
	}
	return true;
}

unsigned query_start(struct query *query, struct control *control, const char *line, size_t len)
{
	if (!parse(query, line, len) || !find_command(query) || !check_arguments(query))
		return 0;
	log_write(control->log, LOG_DEBUG, "control request: %s", query->command->name);
	return !query->command->act || query->command->act(query, control) ? query->command->tasks
									   : 0;
}

static json_t *take_result(struct query *query, struct control *control)
{
	if (query->code != QUERY_OK)
		return NULL;
	if (!query->command)
		return json_incref(query->result);
	if (query->command->tasks & TASK_REPORT)
		steering_catch_up(&control->steering);
	if (query->command->answer)
		return query->command->answer(query, control);
	return query->result ? json_incref(query->result) : json_object();
}

static int append_bytes(const char *bytes, size_t len, void *out)
{
	buffer_append(out, bytes, len);
	return 0;
}

bool query_answer(struct query *query, struct control *control, struct buffer *out)
{
	json_t *result = take_result(query, control), *failure = NULL;
	char message[ESCAPED_SIZE(sizeof(query->error.text))];

	if (!result && query->code == QUERY_OK)
		query_fail(query, QUERY_BUSY, "the daemon is out of memory");
	if (!result)
		failure = json_pack("{ss ss}", "code", code_names[query->code], "message",
				    escape_text(query->error.text, message));

	json_t *reply = json_pack("{si sO* sb so* so*}", "version", CONTROL_VERSION, "id",
				  json_object_get(query->request, "id"), "ok", result != NULL,
				  "result", result, "error", failure);

	out->failed |= json_dump_callback(reply, append_bytes, out,
					  JSON_COMPACT | JSON_REAL_PRECISION(15)) != 0;
	buffer_puts(out, "\n");
	json_decref(reply);
	query_clear(query);
	return result;
}

void query_clear(struct query *query)
{
	json_decref(query->request);
	json_decref(query->result);
	*query = (struct query){0};
}
