/* The table of commands. Parsing, help and completion all come from it. */
#pragma once

#include "app/belayctl/session.h"
#include "app/belayctl/view.h"

enum parameter_type {
	PARAMETER_SWITCH,
	PARAMETER_TEXT,
	PARAMETER_BYTES, /* text that need not be UTF-8 */
	PARAMETER_TENANT,
	PARAMETER_COMMAND,
	PARAMETER_COUNT,
	PARAMETER_PORT,
	PARAMETER_REAL,
	PARAMETER_SIZE,
	PARAMETER_MEMORY,    /* a size whose bare numbers are MiB */
	PARAMETER_SECONDS,   /* a duration above 0 */
	PARAMETER_LATENCIES, /* takes all the operands that remain */
};

enum parameter_form {
	FORM_OPTION,
	FORM_REQUIRED_OPTION,
	FORM_OPERAND,
	FORM_OPTIONAL_OPERAND,
};

struct parameter {
	const char *name; /* of the option, and of its field in the request */
	enum parameter_type type;
	enum parameter_form form;
	const char *placeholder;
	const char *help;
	const char *const *choices; /* for help and completion; NULL ends them */
	char letter;
	unsigned max; /* of a count; 0 for any */
};

enum {
	COMMAND_MAX_PARAMETERS = 14
};

struct command {
	const char *name; /* one word or two */
	const char *summary;
	const char *details;
	const char *examples;				     /* lines, each ended by a newline */
	struct parameter parameters[COMMAND_MAX_PARAMETERS]; /* one without a name ends them */
	const char *no_operand; /* what to tell someone who gives one, in place of "see --help" */

	/* The result is the daemon's reply to `request`, or else what `run` returns. */
	const char *request;
	json_t *(*run)(struct session *session, json_t *arguments);
	render_fn *render; /* or NULL to print `done` */
	const char *done;
};

extern const struct command commands[]; /* one without a name ends them */
extern const struct parameter global_parameters[];

static inline bool parameter_is_operand(const struct parameter *parameter)
{
	return parameter->form >= FORM_OPERAND;
}

const struct command *command_find(const char *name);

/* What follows `group` and a space in the command's name, or NULL. The group "" holds them all. */
const char *command_within(const struct command *command, const char *group);

/* Whether `word` starts the name of a two-word command. */
bool command_is_group(const char *word);

/* Fails the session with the nearest command to `name`. */
void command_suggest(struct session *session, const char *name);
