#include "app/belay-sim/progress.h"

#include <math.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "app/common/text.h"
#include "app/common/units.h"

static double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

struct progress progress_start(bool wanted, unsigned runs)
{
	return (struct progress){.wanted = wanted,
				 .in_place = isatty(STDERR_FILENO),
				 .runs = runs,
				 .start = seconds_now()};
}

void progress_show(struct progress *progress, uint64_t requests, double fraction)
{
	double elapsed = seconds_now() - progress->start;

	if (!progress->wanted || elapsed < progress->next)
		return;
	progress->next = elapsed + (progress->in_place ? 0.25 : 10);
	progress->shown = true;
	fprintf(stderr, "%s%u run%s: %s requests, %s a second",
		progress->in_place ? CLEAR_LINE : "", progress->runs,
		progress->runs == 1 ? "" : "s", units_count(requests).text,
		units_count(requests / elapsed).text);
	if (fraction > 0)
		fprintf(stderr, ", %s done, %s left", units_percent(fraction, 0).text,
			units_seconds(ceil(elapsed / fraction - elapsed)).text);
	fputs(progress->in_place ? "" : "\n", stderr);
}

void progress_end(const struct progress *progress)
{
	if (progress->shown && progress->in_place)
		fputs(CLEAR_LINE, stderr);
}
