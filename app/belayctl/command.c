#include "app/belayctl/command.h"

#include "control/common/suggest.h"

const struct command *command_find(const char *name)
{
	for (const struct command *command = commands; command->name; command++)
		if (!strcmp(command->name, name))
			return command;
	return NULL;
}

const char *command_within(const struct command *command, const char *group)
{
	size_t len = strlen(group);

	if (!len)
		return command->name;
	if (strncmp(command->name, group, len) || command->name[len] != ' ')
		return NULL;
	return command->name + len + 1;
}

bool command_is_group(const char *word)
{
	for (const struct command *command = commands; *word && command->name; command++)
		if (command_within(command, word))
			return true;
	return false;
}

/* Compares one word at a time, or a long group name would make every one of its commands near. */
void command_suggest(struct session *session, const char *name)
{
	const char *space = strchr(name, ' '), *best = NULL;
	struct suggestion nearest = {.typed = space ? space + 1 : name};
	char group[32], word[32];

	snprintf(group, sizeof(group), "%.*s", space ? (int)(space - name) : 0, name);
	for (const struct command *command = commands; command->name; command++) {
		const char *rest = command_within(command, group);
		struct suggestion before = nearest;

		if (!rest)
			continue;
		snprintf(word, sizeof(word), "%.*s", (int)strcspn(rest, " "), rest);
		suggest_offer(&nearest, word);
		if (nearest.best != before.best || nearest.distance != before.distance)
			best = command->name;
	}
	if (best)
		session_fail(session, STATUS_USAGE, "unknown command '%s'; did you mean '%s'?",
			     name, best);
	else
		session_fail(session, STATUS_USAGE, "unknown command '%s'; see 'belayctl --help'",
			     name);
}
