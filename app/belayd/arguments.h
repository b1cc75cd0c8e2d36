/* belayd's command line. */
#pragma once

#include "app/belayd/words.h"
#include "control/config/settings.h"

enum action {
	ACTION_SERVE,
	ACTION_CHECK,
	ACTION_PRINT_CONFIG,
	ACTION_DOCTOR,
	ACTION_HELP,
	ACTION_OPTION_TABLES, /* --help=options, for the manual */
	ACTION_METRIC_TABLES, /* --help=metrics */
	ACTION_VERSION,
	ACTION_LICENSE,
};

struct arguments {
	enum action action;
	struct settings_source source; /* points into the three below */
	struct words words;
	struct settings_flag *flags;
	struct buffer eal; /* what follows --, as the value of --eal */
};

/* Free the arguments even if this fails. */
bool arguments_parse(struct arguments *arguments, int argc, char **argv, struct error *error);
void arguments_free(struct arguments *arguments);
