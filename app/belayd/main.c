#include <fcntl.h>
#include <stdlib.h>
#include <sysexits.h>
#include <unistd.h>

#include "app/belayd/arguments.h"
#include "app/belayd/check/check.h"
#include "app/belayd/daemon.h"
#include "app/belayd/help.h"
#include "control/endpoints.h"
#include "control/monitor/exposition.h"

/* Or the first socket to be opened would receive the log. */
static void fill_standard_descriptors(void)
{
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0)
			open("/dev/null", O_RDWR);
}

static bool print_about(enum action action)
{
	if (action == ACTION_HELP)
		help_print(stdout);
	else if (action == ACTION_OPTION_TABLES)
		help_print_markdown(stdout);
	else if (action == ACTION_METRIC_TABLES)
		exposition_print_markdown(stdout);
	else if (action == ACTION_VERSION)
		puts("belayd " BELAY_VERSION);
	else if (action == ACTION_LICENSE)
		puts("Belay is free software under the BSD-3-Clause licence.");
	else
		return false;
	return true;
}

static int print_config(const struct settings *settings)
{
	struct buffer text = {0};

	settings_print(settings, &text);

	bool ok = !text.failed && fwrite(text.data, text.len, 1, stdout) && !fflush(stdout);

	buffer_free(&text);
	return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int check(const struct setup *setup)
{
	bool starts = check_start(setup);

	printf("%s %s\n", setup->source->file ? setup->source->file : "The command line",
	       starts ? "is valid" : "would not start on this host");
	return starts ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int act(enum action action, const struct setup *setup, struct log *log)
{
	const struct settings *settings = &setup->settings;

	log_lines(log, LOG_NOTICE, settings->notices);
	if (action != ACTION_PRINT_CONFIG && endpoints_are_default(settings))
		log_write(
			log, LOG_NOTICE,
			"without -l only this host is served, on 127.0.0.1, whereas memcached "
			"listens on every address; for other hosts give -l ADDRESS or -l 0.0.0.0");
	switch (action) {
	case ACTION_CHECK:
		return check(setup);
	case ACTION_PRINT_CONFIG:
		return print_config(settings);
	case ACTION_DOCTOR:
		return check_host(setup) ? EXIT_SUCCESS : EXIT_FAILURE;
	default:
		return daemon_run(setup, log) ? EXIT_SUCCESS : EXIT_FAILURE;
	}
}

static int run(const struct arguments *arguments, struct log *log)
{
	struct setup *setup = calloc(1, sizeof(*setup));
	struct error error = {"out of memory"};
	int status = EX_USAGE;

	if (setup && setup_prepare(setup, &arguments->source, &error))
		status = act(arguments->action, setup, log);
	else
		log_write(log, LOG_ERR, "%s", error.text);
	free(setup);
	return status;
}

int main(int argc, char **argv)
{
	struct arguments arguments;
	struct error error;
	struct log log;
	int status = EX_USAGE;

	fill_standard_descriptors();
	log_open(&log, STDERR_FILENO);
	if (!arguments_parse(&arguments, argc, argv, &error))
		log_write(&log, LOG_ERR, "%s (belayd --help lists the flags)", error.text);
	else
		status = print_about(arguments.action) ? EXIT_SUCCESS : run(&arguments, &log);
	arguments_free(&arguments);
	return status;
}
