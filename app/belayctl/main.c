/* belayctl: looks into a running belayd, and steers it. */
#include <unistd.h>

#include "app/belayctl/arguments.h"
#include "app/belayctl/complete.h"
#include "app/belayctl/help.h"

static void render_version(struct view *view, json_t *result)
{
	view_line(view, STYLE_PLAIN, "belayctl %s", field_text(result, "version"));
}

static void render_done(struct view *view, json_t *sentence)
{
	view_line(view, STYLE_PLAIN, "%s", json_string_value(sentence));
}

static void print(struct session *session, render_fn *render, json_t *result)
{
	if (result)
		view_print(session, render, result);
	json_decref(result);
}

static void run_command(struct session *session, const struct command *command, json_t *arguments)
{
	json_t *result = command->run ? command->run(session, arguments)
				      : session_ask(session, command->request, arguments);

	if (result && command->done && !session->json) {
		json_decref(result);
		print(session, render_done, json_string(command->done));
	} else {
		print(session, command->render, result);
	}
}

static void run(struct session *session, const struct invocation *call)
{
	if (field_is_true(call->globals, "version")) {
		print(session, render_version, json_pack("{ss}", "version", BELAY_VERSION));
	} else if (field_is_true(call->globals, "help")) {
		print(session, help_render, help_describe(session, call->name));
	} else if (call->command) {
		run_command(session, call->command, call->arguments);
	} else {
		if (!session->json)
			print(session, help_render, help_describe(session, call->name));
		session_fail(session, STATUS_USAGE, "name a command");
	}
}

int main(int argc, char **argv)
{
	struct session session = {.fd = -1, .terminal = terminal_describe(STDOUT_FILENO)};
	struct invocation call;

	if (argc > 2 && !strcmp(argv[1], "--complete")) {
		complete_print(&session, argc - 1, argv + 1);
		return STATUS_OK;
	}

	bool parsed = arguments_parse(&session, argv, &call);

	arguments_configure(&session, &call);
	if (parsed)
		run(&session, &call);
	if (session.status && *session.error.text)
		view_print_failure(&session);
	arguments_free(&call);
	session_disconnect(&session);
	return session.status;
}
