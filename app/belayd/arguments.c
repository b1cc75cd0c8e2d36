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

/*
 * memcached reads a number with atoi, which also takes +4, and the 4.0 of a template's arithmetic.
 * It reads 10k as 10 too, but that is better refused.
 */
static const char *tidy_value(const struct option_spec *option, char *value)
{
	if (!value)
		return NULL;
	value = words_trim(value);
	if (option->type != OPTION_COUNT && option->type != OPTION_SIZE &&
	    option->type != OPTION_MEGABYTES)
		return value;
	value += *value == '+';

	char *end = value + strspn(value, "0123456789");

	if (end > value && !strcmp(end, ".0"))
		*end = '\0';
	return value;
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

/*
 * memcached skips every word that is no flag. Belay skips those that cannot have been meant as a
 * setting: what a template leaves of an empty value, and the program's name, which an image's
 * command repeats. Debian's memcached.conf has one such line that does mean something: logfile
 * PATH.
 */
static bool take_word(struct arguments *arguments, struct error *error)
{
	const struct words *words = &arguments->words;

	if (!*optarg || !strcmp(optarg, "-"))
		return true;
	if (!strcmp(optarg, "logfile") && optind < words->count)
		add_flag(arguments, option_by_name(optarg), words->list[optind++]);
	else if (arguments->action == ACTION_CHECK && !arguments->source.file)
		arguments->source.file = optarg;
	else if (strcmp(optarg, "memcached") && strcmp(optarg, "belayd"))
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

static int next_flag(struct words *words, const struct getopt_tables *tables)
{
	words_split(words, optind);
	return getopt_long(words->count, words->list, tables->letters, tables->names, NULL);
}

bool arguments_parse(struct arguments *arguments, int argc, char **argv, struct error *error)
{
	struct words *words = &arguments->words;
	struct getopt_tables tables = {0};
	bool ok = true;
	int code;

	*arguments = (struct arguments){0};
	if (words_copy(words, argc, argv))
		arguments->flags = calloc(words->most, sizeof(*arguments->flags));
	arguments->source.flags = arguments->flags;
	if (!arguments->flags)
		return error_set(error, "out of memory");
	build_tables(&tables);
	while (ok && (code = next_flag(words, &tables)) != -1) {
		const struct option_spec *option =
			code >= FIRST_LONG ? &options[code - FIRST_LONG] : option_by_letter(code);

		if (code == NOT_A_FLAG)
			ok = take_word(arguments, error);
		else if (!option)
			ok = refuse_flag(code, words->list[optind - 1], error);
		else if (option->type == OPTION_ACTION)
			ok = take_action(arguments, option->name, tidy_value(option, optarg),
					 error);
		else
			add_flag(arguments, option, tidy_value(option, optarg));
	}
	return ok && take_eal(arguments, words->list + optind, error);
}

void arguments_free(struct arguments *arguments)
{
	words_free(&arguments->words);
	free(arguments->flags);
	buffer_free(&arguments->eal);
}
