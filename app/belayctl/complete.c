#include "app/belayctl/complete.h"

#include "app/belayctl/arguments.h"

static void offer(const char *typed, const char *dashes, const char *word, size_t len)
{
	char whole[128];

	snprintf(whole, sizeof(whole), "%s%.*s", dashes, (int)len, word);
	if (!strncmp(whole, typed, strlen(typed)))
		puts(whole);
}

static void offer_commands(const char *typed, const char *group)
{
	const char *previous = "";

	for (const struct command *command = commands; command->name; command++) {
		const char *rest = command_within(command, group);
		size_t len = rest ? strcspn(rest, " ") : 0;

		if (!rest || !strncmp(rest, previous, len + 1))
			continue;
		offer(typed, "", rest, len);
		previous = rest;
	}
}

static void offer_options(const char *typed, const struct parameter *list)
{
	for (; list->name; list++)
		if (!parameter_is_operand(list))
			offer(typed, "--", list->name, strlen(list->name));
}

static void offer_tenants(struct session *session, const char *typed)
{
	session->timeout = 2;
	session->json = true; /* so that it prints no notice into the line being typed */

	json_t *result = session_ask(session, "tenant.list", NULL), *tenant;
	size_t i;

	json_array_foreach (json_object_get(result, "tenants"), i, tenant)
		offer(typed, "", field_text(tenant, "name"), strlen(field_text(tenant, "name")));
	json_decref(result);
}

static void offer_values(struct session *session, const struct invocation *call,
			 const struct parameter *parameter, const char *typed)
{
	if (parameter->type == PARAMETER_TENANT)
		offer_tenants(session, typed);
	if (parameter->type == PARAMETER_COMMAND)
		offer_commands(typed, field_text(call->arguments, parameter->name));
	for (const char *const *choice = parameter->choices; choice && *choice; choice++)
		offer(typed, "", *choice, strlen(*choice));
}

/* The parameter whose value the next word would be, or NULL. */
static const struct parameter *find_wanted(const struct invocation *call, const char *previous,
					   const char *typed)
{
	const struct parameter *option = arguments_find_option(call->command, previous);

	if (option && option->type != PARAMETER_SWITCH && !strchr(previous, '='))
		return option;
	return call->command && *typed != '-' ? arguments_next_operand(call) : NULL;
}

void complete_print(struct session *session, int argc, char **argv)
{
	char *typed = argv[argc - 1];
	struct invocation call;

	/* An unfinished line is bound to fail, and leaves what was understood of it. */
	argv[argc - 1] = NULL;
	arguments_parse(session, argv, &call);
	arguments_configure(session, &call);

	const struct parameter *wanted = find_wanted(&call, argv[argc - 2], typed);

	if (wanted) {
		offer_values(session, &call, wanted, typed);
	} else if (*typed == '-') {
		offer_options(typed, global_parameters);
		if (call.command)
			offer_options(typed, call.command->parameters);
	} else if (!call.command) {
		offer_commands(typed, call.name);
	}
	arguments_free(&call);
	session_disconnect(session);
}
