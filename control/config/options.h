/* The one table of options, from which flags, configuration keys, --help and the manual come. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "control/config/settings.h"

enum option_type {
	OPTION_SWITCH,
	OPTION_LEVEL, /* rises by one for each flag, as -vv */
	OPTION_COUNT,
	OPTION_MODE,
	OPTION_SIZE,
	OPTION_MEGABYTES, /* a size whose bare number counts MiB */
	OPTION_REAL,
	OPTION_SHARE, /* 0.5 or 50% */
	OPTION_DURATION,
	OPTION_CHOICE,
	OPTION_TEXT,
	OPTION_WORDS, /* text that repeats add to */
	OPTION_SUBNETS,

	/* These have no field in the settings. */
	OPTION_ACTION,	 /* for the command line alone */
	OPTION_IGNORED,	 /* memcached's; `help` says why it is not needed */
	OPTION_EXTENDED, /* memcached's -o */
};

struct option_spec {
	const char *name; /* the long flag and the key */
	char letter;
	const char *argument; /* its name in the help; NULL if the flag takes none */
	enum option_type type;
	size_t offset; /* of the field */
	size_t size;
	const char *initial; /* NULL for a field that starts as zero */
	const char *help;
	double min;
	double max;
	const char *const *choices; /* ended by NULL */
	const char *alias;
	const char *heading; /* starts a group of options */
	bool live;	     /* may change while the daemon runs */
};

enum {
	OPTION_TEXT_SIZE = NET_MAX_ALLOWED * (ADDRESS_TEXT_SIZE + 2)
};

/* Ends with an option that has no name. */
extern const struct option_spec options[];

/* The names of the options that are reported beside the statistics, ended by NULL. */
extern const char *const policy_options[];

static inline bool option_is_setting(const struct option_spec *option)
{
	return option->type < OPTION_ACTION;
}

/* These return NULL when there is none. A name may be an alias. */
const struct option_spec *option_by_name(const char *name);
const struct option_spec *option_by_letter(int letter);
const char *option_nearest(const char *name);

/* Parses `text` into the option's field. A list grows; `text` is NULL for a flag given alone. */
bool option_set(const struct option_spec *option, struct settings *settings, const char *text,
		struct error *error);

/* Writes text that option_set reads back, or "" for an option that is not set. Returns `text`. */
char *option_format(const struct option_spec *option, const struct settings *settings,
		    char text[OPTION_TEXT_SIZE]);

bool option_differs(const struct option_spec *option, const struct settings *a,
		    const struct settings *b);
