#include "app/belayctl/help.h"

#include "app/belayctl/command.h"

static const char overview[] = "Examples:\n"
			       "  belayctl top\n"
			       "  belayctl misses                 # why is my hit ratio low?\n"
			       "  belayctl curve                  # what would more memory buy?\n"
			       "  belayctl tenant add web --prefix web: --reserve 16M\n"
			       "  belayctl help tenant add\n"
			       "\n"
			       "Exit status:\n"
			       "  0   done\n"
			       "  1   refused, or failed\n"
			       "  2   no such key or tenant\n"
			       "  64  a mistake in the command line\n"
			       "  69  the daemon is down, or did not answer\n"
			       "  77  this user may not use the control socket\n";

static json_t *spell(const struct parameter *parameter)
{
	if (parameter_is_operand(parameter))
		return json_string(parameter->placeholder);
	if (parameter->type == PARAMETER_SWITCH)
		return json_sprintf("--%s", parameter->name);
	return json_sprintf("--%s %s", parameter->name, parameter->placeholder);
}

static json_t *describe_parameters(const struct parameter *list)
{
	json_t *described = json_array();

	for (; list->name; list++) {
		json_t *one = json_pack(
			"{so ss sb}", "syntax", spell(list), "help", list->help, "required",
			list->form == FORM_OPERAND || list->form == FORM_REQUIRED_OPTION);

		if (list->letter)
			field_set_text(one, "syntax", "-%c, %s", list->letter,
				       field_text(one, "syntax"));
		for (size_t i = 0; list->choices && list->choices[i]; i++)
			field_set_text(one, "help", "%s%s %s", field_text(one, "help"),
				       i ? "," : "", list->choices[i]);
		json_array_append_new(described, one);
	}
	return described;
}

static json_t *describe_command(const struct command *command)
{
	json_t *examples = json_array();

	for (const char *line = command->examples; *line; line = strchr(line, '\n') + 1)
		json_array_append_new(
			examples, json_sprintf("belayctl %.*s", (int)strcspn(line, "\n"), line));
	return json_pack("{ss ss ss* so so}", "name", command->name, "summary", command->summary,
			 "details", command->details, "parameters",
			 describe_parameters(command->parameters), "examples", examples);
}

json_t *help_describe(struct session *session, const char *name)
{
	const struct command *command = command_find(name);

	if (command)
		return describe_command(command);
	if (*name && !command_is_group(name)) {
		command_suggest(session, name);
		return NULL;
	}

	json_t *list = json_array();

	for (command = commands; command->name; command++)
		if (command_within(command, name))
			json_array_append_new(list, describe_command(command));
	return json_pack("{so so*}", "commands", list, "options",
			 *name ? NULL : describe_parameters(global_parameters));
}

json_t *help_run(struct session *session, json_t *arguments)
{
	json_t *help = help_describe(session, field_text(arguments, "command"));

	json_object_update(help, arguments);
	return help;
}

static void render_list(struct view *view, json_t *rows, const char *left, const char *right)
{
	int width = 0;
	json_t *row;
	size_t i;

	json_array_foreach (rows, i, row)
		if ((int)strlen(field_text(row, left)) > width)
			width = strlen(field_text(row, left));
	json_array_foreach (rows, i, row)
		buffer_printf(&view->out, "  %-*s  %s\n", width, field_text(row, left),
			      field_text(row, right));
}

static void render_command(struct view *view, json_t *command, const char *lead)
{
	json_t *parameters = json_object_get(command, "parameters"), *each;
	bool options = false;
	size_t i;

	buffer_printf(&view->out, "%sbelayctl %s", lead, field_text(command, "name"));
	json_array_foreach (parameters, i, each) {
		const char *syntax = field_text(each, "syntax");

		if (field_is_true(each, "required"))
			buffer_printf(&view->out, " %s", syntax);
		else if (*syntax != '-')
			buffer_printf(&view->out, " [%s]", syntax);
		else
			options = true;
	}
	buffer_printf(&view->out, "%s\n\n%s.\n", options ? " [OPTION]..." : "",
		      field_text(command, "summary"));
	if (*field_text(command, "details"))
		buffer_printf(&view->out, "%s\n", field_text(command, "details"));
	buffer_puts(&view->out, json_array_size(parameters) ? "\n" : "");
	render_list(view, parameters, "syntax", "help");
	buffer_puts(&view->out, *lead ? "\nExamples:\n" : "\n");
	json_array_foreach (json_object_get(command, "examples"), i, each)
		buffer_printf(&view->out, "  %s\n", json_string_value(each));
}

void help_render(struct view *view, json_t *help)
{
	json_t *list = json_object_get(help, "commands"), *command;
	json_t *options = json_object_get(help, "options");
	size_t i;

	if (!list) {
		render_command(view, help, "Usage: ");
		return;
	}
	buffer_puts(&view->out, "Usage: belayctl [OPTION]... COMMAND [ARGUMENT]...\n"
				"Looks into a running belayd, and steers it.\n\nCommands:\n");
	render_list(view, list, "name", "summary");
	if (options) {
		buffer_puts(&view->out, "\nOptions:\n");
		render_list(view, options, "syntax", "help");
		buffer_printf(&view->out, "\n%s", overview);
	}
	if (!field_is_true(help, "all"))
		return;
	/* help2man starts a section of the manual at each heading between stars. */
	json_array_foreach (list, i, command) {
		buffer_printf(&view->out, "\n*belayctl %s*\n\n", field_text(command, "name"));
		render_command(view, command, "");
	}
}
