/* Reads a command line by the table of commands. */
#pragma once

#include "app/belayctl/command.h"

/* Each value is stored under its parameter's name. */
struct invocation {
	char name[64]; /* of the command or group, as typed; "" if there is none */
	const struct command *command;
	json_t *globals;
	json_t *arguments;
};

/* NULL ends `argv`. False with the session failed; free the invocation in either case. */
bool arguments_parse(struct session *session, char **argv, struct invocation *call);
void arguments_free(struct invocation *call);

/* Applies the global options. The session then points into the invocation. */
void arguments_configure(struct session *session, const struct invocation *call);

/* The option of the command, if any, or of belayctl that `word` names; NULL if there is none. */
const struct parameter *arguments_find_option(const struct command *command, const char *word);

/* The parameter of the call's command that one more operand would fill, or NULL. */
const struct parameter *arguments_next_operand(const struct invocation *call);
