#include "control/log.h"

#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "control/common/escape.h"
#include "control/loop.h"

enum {
	MAX_MESSAGE = 900, /* escaped, it still fits one atomic write to a pipe */
	MAX_HEAD = 64,
};

static bool leads_to_journal(int fd)
{
	const char *stream = getenv("JOURNAL_STREAM");
	struct stat status;
	char identity[48];

	if (!stream || fstat(fd, &status))
		return false;
	snprintf(identity, sizeof(identity), "%ju:%ju", (uintmax_t)status.st_dev,
		 (uintmax_t)status.st_ino);
	return !strcmp(stream, identity);
}

void log_open(struct log *log, int fd)
{
	*log = (struct log){
		.fd = fd,
		.style = leads_to_journal(fd) ? LOG_STYLE_JOURNAL : LOG_STYLE_PLAIN,
	};
}

static int write_head(const struct log *log, int level, char head[MAX_HEAD])
{
	const char *label = level <= LOG_ERR ? "error: " : level == LOG_WARNING ? "warning: " : "";
	time_t now = time(NULL);
	struct tm fields;
	size_t len = 0;

	if (log->style == LOG_STYLE_JOURNAL)
		return snprintf(head, MAX_HEAD, "<%d>", level);
	if (log->style == LOG_STYLE_STAMPED)
		len = strftime(head, MAX_HEAD, "%FT%TZ ", gmtime_r(&now, &fields));
	return len + snprintf(head + len, MAX_HEAD - len, "belayd: %s", label);
}

static bool emit(const struct log *log, int level, const char *message)
{
	char line[MAX_HEAD + ESCAPED_SIZE(MAX_MESSAGE)];
	struct pollfd reader = {.fd = log->fd, .events = POLLOUT};
	size_t head = write_head(log, level, line);
	size_t len = head + strlen(escape_text(message, line + head));

	if (log->style == LOG_STYLE_SYSLOG) {
		syslog(LOG_DAEMON | level, "%s", line + head);
		return true;
	}
	line[len++] = '\n';
	return poll(&reader, 1, 0) == 1 && write(log->fd, line, len) > 0;
}

void log_tick(struct log *log, uint64_t now_ms)
{
	for (int level = 0; level <= LOG_DEBUG; level++) {
		struct log_budget *budget = &log->budgets[level];
		char message[64];

		if (now_ms < budget->window_start + LOG_WINDOW_MS)
			continue;
		snprintf(message, sizeof(message), "%u more lines were not logged",
			 budget->dropped);
		if (budget->dropped && emit(log, level, message))
			budget->dropped = 0;
		budget->window_start = now_ms;
		budget->written = 0;
	}
}

void log_write(struct log *log, int level, const char *format, ...)
{
	struct log_budget *budget = &log->budgets[level];
	char message[MAX_MESSAGE];
	va_list args;

	if (level > LOG_NOTICE && (unsigned)(level - LOG_NOTICE) > log->verbosity)
		return;
	log_tick(log, loop_now_ms());
	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	if (budget->written < LOG_BURST && emit(log, level, message))
		budget->written++;
	else
		budget->dropped++;
}

void log_lines(struct log *log, int level, const char *text)
{
	for (size_t len; *text; text += len + (text[len] == '\n')) {
		len = strcspn(text, "\n");
		log_write(log, level, "%.*s", (int)len, text);
	}
}
