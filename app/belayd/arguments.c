#include "app/belayd/arguments.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "control/config/options.h"

enum {
	NOT_A_FLAG = 1,	  /* what getopt returns for a plain word, given the leading '-' */
	FIRST_LONG = 256, /* plus the option's place in the table */
};

struct getopt_tables {
	char letters[2 * SETTINGS_MAX_OPTIONS + 3];
	struct option names[2 * SETTINGS_MAX_OPTIONS + 1];
};

static void build_tables(struct getopt_tables *tables)
{
	char *letter = stpcpy(tables->letters, "-:");
	struct option *name = tables->names;

	for (const struct option_spec *option = options; option->name; option++) {
		int takes = option->argument ? required_argument : optional_argument;
		int code = FIRST_LONG + (int)(option - options);

		*name++ = (struct option){option->name, takes, NULL, code};
		if (option->alias)
			*name++ = (struct option){option->alias, takes, NULL, code};
		if (option->letter)
			*letter++ = option->letter;
		if (option->letter && option->argument)
			*letter++ = ':';
	}
}

static void add_flag(struct arguments *arguments, const struct option_spec *option,
		     const char *value)
{
	arguments->flags[arguments->source.flag_count++] = (struct settings_flag){option, value};
}

static bool take_action(struct arguments *arguments, const char *name, const char *value,
			struct error *error)
{
	static const char *const names[] = {
		[ACTION_CHECK] = "check",     [ACTION_PRINT_CONFIG] = "print-config",
		[ACTION_DOCTOR] = "doctor",   [ACTION_HELP] = "help",
		[ACTION_VERSION] = "version", [ACTION_LICENSE] = "license",
	};

	if (!strcmp(name, "config")) {
		arguments->source.file = value;
		return true;
	}
	for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++)
		if (names[i] && !strcmp(names[i], name))
			arguments->action = i;
	if (value && arguments->action == ACTION_HELP && !strcmp(value, "options"))
		arguments->action = ACTION_OPTION_TABLES;
	else if (value && arguments->action == ACTION_HELP && !strcmp(value, "metrics"))
		arguments->action = ACTION_METRIC_TABLES;
	else if (value)
		return error_set(error, "--%s takes no value", name);
	return true;
}

static bool refuse_flag(int code, const char *word, struct error *error)
{
	char name[80];

	if (code == ':')
		return error_set(error, "%s needs a value", word);
	if (optopt)
		return error_set(error, "unknown flag -%c", optopt);
	snprintf(name, sizeof(name), "%.*s", (int)strcspn(word + 2, "="), word + 2);

	const char *nearest = option_nearest(name);

	error_set(error, "unknown flag --%s", name);
	return nearest && error_set(error, "%s; did you mean --%s?", error->text, nearest);
}

/* Debian's memcached.conf has one line that is no flag: logfile PATH. */
static bool take_word(struct arguments *arguments, int argc, char **argv, struct error *error)
{
	if (!strcmp(optarg, "logfile") && optind < argc)
		add_flag(arguments, option_by_name(optarg), argv[optind++]);
	else if (arguments->action == ACTION_CHECK && !arguments->source.file)
		arguments->source.file = optarg;
	else
		return error_set(error, "unexpected word '%s'; a file goes after --config", optarg);
	return true;
}

static bool take_eal(struct arguments *arguments, char **words, struct error *error)
{
	if (!*words)
		return true;
	for (; *words; words++) {
		if (strchr(*words, ' '))
			return error_set(error, "the EAL argument '%s' holds a space", *words);
		buffer_printf(&arguments->eal, "%s%s", *words, words[1] ? " " : "");
	}
	add_flag(arguments, option_by_name("eal"), arguments->eal.data);
	return true;
}

/* One word can hold many flags, as -vvd. */
static size_t most_flags(char **argv)
{
	size_t count = 1;

	while (*argv)
		count += strlen(*argv++);
	return count;
}

bool arguments_parse(struct arguments *arguments, int argc, char **argv, struct error *error)
{
	struct getopt_tables tables = {0};
	bool ok = true;
	int code;

	*arguments =
		(struct arguments){.flags = calloc(most_flags(argv), sizeof(*arguments->flags))};
	arguments->source.flags = arguments->flags;
	if (!arguments->flags)
		return error_set(error, "out of memory");
	build_tables(&tables);
	while (ok && (code = getopt_long(argc, argv, tables.letters, tables.names, NULL)) != -1) {
		const struct option_spec *option =
			code >= FIRST_LONG ? &options[code - FIRST_LONG] : option_by_letter(code);

		if (code == NOT_A_FLAG)
			ok = take_word(arguments, argc, argv, error);
		else if (!option)
			ok = refuse_flag(code, argv[optind - 1], error);
		else if (option->type == OPTION_ACTION)
			ok = take_action(arguments, option->name, optarg, error);
		else
			add_flag(arguments, option, optarg);
	}
	return ok && take_eal(arguments, argv + optind, error);
}

void arguments_free(struct arguments *arguments)
{
	free(arguments->flags);
	buffer_free(&arguments->eal);
}
