#include "app/belayctl/progress.h"

#include <math.h>
#include <unistd.h>

#include "app/common/units.h"

#define REDRAW_SECONDS 0.1

enum {
	BAR_COLUMNS = 20
};

struct progress progress_start(const struct session *session, const char *verb)
{
	struct progress progress = {verb, terminal_describe(STDERR_FILENO), session_now()};

	progress.terminal.interactive &= !session->json;
	return progress;
}

void progress_show(struct progress *progress)
{
	if (!progress->terminal.interactive || session_now() < progress->next)
		return;

	struct buffer line = {0};
	bool unicode = progress->terminal.unicode;

	progress->next = session_now() + REDRAW_SECONDS;
	buffer_printf(&line, "%s ", progress->verb);
	if (progress->expected) {
		double done = fmin((double)progress->items / (double)progress->expected, 1);
		size_t filled = (size_t)(done * BAR_COLUMNS);

		buffer_puts(&line, "[");
		text_repeat(&line, unicode ? "█" : "#", filled);
		text_repeat(&line, " ", BAR_COLUMNS - filled);
		buffer_printf(&line, "] %s, ", units_percent(done, 0).text);
	}
	buffer_printf(&line, "%s items, %s", units_count((double)progress->items).text,
		      units_bytes((double)progress->bytes).text);
	fprintf(stderr, CLEAR_LINE "%.*s",
		(int)text_fit(line.data, line.len, progress->terminal.columns - 1), line.data);
	buffer_free(&line);
}

double progress_end(const struct progress *progress)
{
	if (progress->next)
		fputs(CLEAR_LINE, stderr);
	return session_now() - progress->began;
}
