#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sysexits.h>
#include <unistd.h>

#include "app/belay-bench/report.h"
#include "app/belay-bench/run.h"
#include "app/common/text.h"

enum {
	EXIT_WRONG = 2,
	EXIT_LOST = 3
};

/* A signal handler can be passed nothing. */
static atomic_bool interrupted;

static void interrupt(int number)
{
	(void)number;
	interrupted = true;
}

/* The first signal ends the run with a report. A second one ends the program. */
static void catch_signals(void)
{
	struct sigaction action = {.sa_handler = interrupt, .sa_flags = SA_RESETHAND};

	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
}

static int complain(int status, const char *text)
{
	struct buffer line = {0};

	buffer_puts(&line, "belay-bench: ");
	text_append_safe(&line, text, strlen(text));
	buffer_puts(&line, "\n");
	text_write(&line, STDERR_FILENO);
	buffer_free(&line);
	return status;
}

static bool print_report(const struct options *options, const struct tally *tally)
{
	struct buffer out = {0};

	(options->json ? report_json : report_table)(tally, &out);

	bool written = text_write(&out, STDOUT_FILENO);

	buffer_free(&out);
	return written;
}

static int benchmark(const struct options *options, struct tally *tally)
{
	struct error error;
	bool ok = run_benchmark(options, tally, &error);

	if ((ok || tally->replies || tally->wrong) && !print_report(options, tally))
		return complain(EXIT_FAILURE, strerror(errno));
	if (!ok)
		complain(EXIT_FAILURE, error.text);
	if (tally->wrong)
		return complain(EXIT_WRONG, "the server gave wrong replies");
	if (!ok)
		return EXIT_FAILURE;
	if (tally->lost && !tally->replies)
		return complain(EXIT_FAILURE, "the server does not answer");
	return tally->lost ? complain(EXIT_LOST, "replies were lost") : EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	struct options options;
	struct error error;

	if (!options_parse(&options, argc, argv, &error))
		return complain(EX_USAGE, error.text);
	if (options.help)
		options_help(stdout);
	else if (options.version)
		puts("belay-bench " BELAY_VERSION);
	if (options.help || options.version)
		return EXIT_SUCCESS;

	struct tally *tally = calloc(1, sizeof(*tally));

	if (!tally)
		return complain(EXIT_FAILURE, "out of memory");
	catch_signals();
	options.load.interrupted = &interrupted;

	int status = benchmark(&options, tally);

	free(tally);
	return status;
}
