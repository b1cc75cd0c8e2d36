#include "app/belayctl/arguments.h"

#include <math.h>
#include <stdlib.h>

#include "control/common/quantity.h"
#include "control/common/suggest.h"

static json_t *parse_latency(const char *text, struct error *error)
{
	static const struct {
		const char *name;
		double microseconds;
	} units[] = {{"", 1}, {"us", 1}, {"µs", 1}, {"ms", 1e3}, {"s", 1e6}};
	char *unit;
	double number = strtod(text, &unit);

	for (size_t i = 0; i < sizeof(units) / sizeof(units[0]); i++)
		if (unit != text && number >= 0 && number < 1e12 && !strcmp(unit, units[i].name))
			return json_integer(llround(number * units[i].microseconds));
	error_set(error, "'%s' is not a latency such as 850us, 12ms or 0.3s", text);
	return NULL;
}

static json_t *parse_whole(const struct parameter *parameter, const char *text, struct error *error)
{
	enum parameter_type type = parameter->type;
	uint64_t type_max = type == PARAMETER_PORT ? UINT16_MAX : INT32_MAX;
	uint64_t number;
	bool ok =
		type == PARAMETER_SIZE || type == PARAMETER_MEMORY
			? quantity_parse_size(text, type == PARAMETER_MEMORY ? 1 << 20 : 1, &number,
					      error)
			: quantity_parse_count(text, 1, parameter->max ? parameter->max : type_max,
					       &number, error);

	return ok ? json_integer(number) : NULL;
}

static json_t *parse_seconds(const char *text, struct error *error)
{
	uint64_t milliseconds;

	if (!quantity_parse_duration(text, &milliseconds, error))
		return NULL;
	error_set(error, "'%s' is no time at all; try 1s", text);
	return milliseconds ? json_real(milliseconds / 1e3) : NULL;
}

static json_t *parse_value(const struct parameter *parameter, const char *text, struct error *error)
{
	double real;

	switch (parameter->type) {
	case PARAMETER_SWITCH:
		return json_true();
	case PARAMETER_BYTES:
		return json_string_nocheck(text);
	case PARAMETER_COUNT:
	case PARAMETER_PORT:
	case PARAMETER_SIZE:
	case PARAMETER_MEMORY:
		return parse_whole(parameter, text, error);
	case PARAMETER_REAL:
		return quantity_parse_real(text, 0, 1e9, &real, error) ? json_real(real) : NULL;
	case PARAMETER_SECONDS:
		return parse_seconds(text, error);
	case PARAMETER_LATENCIES:
		return parse_latency(text, error);
	default:
		error_set(error, "'%s' is not UTF-8", text);
		return json_string(text);
	}
}

static bool store(struct session *session, json_t *into, const struct parameter *parameter,
		  const char *text)
{
	struct error error;
	json_t *value = parse_value(parameter, text, &error);
	json_t *earlier = json_object_get(into, parameter->name);
	bool operand = parameter_is_operand(parameter);

	if (!value)
		return session_fail(session, STATUS_USAGE, "%s%s%s%s", operand ? "" : "--",
				    operand ? "" : parameter->name, operand ? "" : ": ",
				    error.text);
	if (parameter->type == PARAMETER_LATENCIES && earlier)
		return !json_array_append_new(earlier, value);
	if (parameter->type == PARAMETER_LATENCIES)
		value = json_pack("[o]", value);
	if (parameter->type == PARAMETER_COMMAND && earlier) {
		json_decref(value);
		value = json_sprintf("%s %s", json_string_value(earlier), text);
	}
	return !json_object_set_new(into, parameter->name, value);
}

static const struct parameter *find_option(const struct parameter *list, const char *word)
{
	size_t len = strcspn(word, "=");

	for (; list->name; list++) {
		if (parameter_is_operand(list))
			continue;
		if (len == strlen(list->name) + 2 && !strncmp(word, "--", 2) &&
		    !strncmp(word + 2, list->name, len - 2))
			return list;
		if (len == 2 && word[0] == '-' && word[1] == list->letter)
			return list;
	}
	return NULL;
}

const struct parameter *arguments_find_option(const struct command *command, const char *word)
{
	const struct parameter *own = command ? find_option(command->parameters, word) : NULL;

	return own ? own : find_option(global_parameters, word);
}

static void offer_options(struct suggestion *nearest, const struct parameter *list)
{
	for (; list->name; list++)
		if (!parameter_is_operand(list))
			suggest_offer(nearest, list->name);
}

static bool reject_option(struct session *session, const struct invocation *call, const char *word)
{
	char name[64];
	struct suggestion nearest = {.typed = name};
	const char *bare = word + strspn(word, "-");

	snprintf(name, sizeof(name), "%.*s", (int)strcspn(bare, "="), bare);
	offer_options(&nearest, global_parameters);
	if (call->command)
		offer_options(&nearest, call->command->parameters);
	if (nearest.best)
		return session_fail(session, STATUS_USAGE,
				    "unknown option '%s'; did you mean '--%s'?", word,
				    nearest.best);
	return session_fail(session, STATUS_USAGE, "unknown option '%s'; see 'belayctl %s%s--help'",
			    word, call->name, *call->name ? " " : "");
}

/* Moves `*words` on to the option's value, if that is a word of its own. */
static bool take_option(struct session *session, struct invocation *call, char ***words)
{
	const char *word = **words, *equals = strchr(word, '=');
	const struct parameter *option = arguments_find_option(call->command, word);
	json_t *into = find_option(global_parameters, word) ? call->globals : call->arguments;

	if (!option)
		return reject_option(session, call, word);
	if (option->type == PARAMETER_SWITCH && equals)
		return session_fail(session, STATUS_USAGE, "--%s takes no value", option->name);
	if (option->type == PARAMETER_SWITCH || equals)
		return store(session, into, option, equals ? equals + 1 : "");
	if (!(*words)[1])
		return session_fail(session, STATUS_USAGE, "--%s needs a value: --%s %s",
				    option->name, option->name, option->placeholder);
	return store(session, into, option, *++*words);
}

static bool take_name(struct session *session, struct invocation *call, const char *word)
{
	size_t len = strlen(call->name);

	snprintf(call->name + len, sizeof(call->name) - len, "%s%s", len ? " " : "", word);
	call->command = command_find(call->name);
	if (call->command || command_is_group(call->name))
		return true;
	command_suggest(session, call->name);
	return false;
}

const struct parameter *arguments_next_operand(const struct invocation *call)
{
	for (const struct parameter *next = call->command->parameters; next->name; next++) {
		bool repeats = next->type == PARAMETER_LATENCIES || next->type == PARAMETER_COMMAND;

		if (parameter_is_operand(next) &&
		    (repeats || !json_object_get(call->arguments, next->name)))
			return next;
	}
	return NULL;
}

static bool take_operand(struct session *session, struct invocation *call, const char *word)
{
	if (!call->command)
		return take_name(session, call, word);

	const struct parameter *next = arguments_next_operand(call);

	if (next)
		return store(session, call->arguments, next, word);
	if (call->command->no_operand)
		return session_fail(session, STATUS_USAGE, "unexpected '%s'; %s", word,
				    call->command->no_operand);
	return session_fail(session, STATUS_USAGE, "unexpected '%s'; see 'belayctl %s --help'",
			    word, call->name);
}

static bool check_required(struct session *session, const struct invocation *call)
{
	for (const struct parameter *needed = call->command->parameters; needed->name; needed++) {
		bool option = needed->form == FORM_REQUIRED_OPTION;

		if ((option || needed->form == FORM_OPERAND) &&
		    !json_object_get(call->arguments, needed->name))
			return session_fail(
				session, STATUS_USAGE, "%s needs %s%s; see 'belayctl %s --help'",
				call->name, option ? "--" : "",
				option ? needed->name : needed->placeholder, call->name);
	}
	return true;
}

bool arguments_parse(struct session *session, char **argv, struct invocation *call)
{
	bool options = true, ok = true;

	*call = (struct invocation){.globals = json_object(), .arguments = json_object()};
	for (char **words = argv + 1; ok && *words; words++) {
		if (options && !strcmp(*words, "--"))
			options = false;
		else if (options && **words == '-' && (*words)[1])
			ok = take_option(session, call, &words);
		else
			ok = take_operand(session, call, *words);
	}
	return ok && (!call->command || json_object_get(call->globals, "help") ||
		      check_required(session, call));
}

void arguments_free(struct invocation *call)
{
	json_decref(call->globals);
	json_decref(call->arguments);
}

void arguments_configure(struct session *session, const struct invocation *call)
{
	session->socket = json_string_value(json_object_get(call->globals, "socket"));
	session->port = (unsigned)field_number(call->globals, "port");
	session->timeout = field_number(call->globals, "timeout");
	session->json = field_is_true(call->globals, "json");
}
