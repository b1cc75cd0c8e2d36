/* The daemon's log: one line an event, levelled and rate-limited. Only the control core writes it.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <syslog.h> /* the levels: LOG_ERR, LOG_WARNING, LOG_NOTICE, LOG_INFO (-v), LOG_DEBUG (-vv) */

enum log_style {
	LOG_STYLE_PLAIN,
	LOG_STYLE_JOURNAL, /* each line starts with its level, as <4> */
	LOG_STYLE_STAMPED, /* each line starts with the time */
	LOG_STYLE_SYSLOG,
};

enum {
	LOG_BURST = 50, /* lines of one level in one window */
	LOG_WINDOW_MS = 10000,
};

struct log_budget {
	uint64_t window_start;
	unsigned written;
	unsigned dropped;
};

struct log {
	int fd;
	enum log_style style;
	unsigned verbosity;
	struct log_budget budgets[LOG_DEBUG + 1];
};

/* Logs to `fd`, in the journal's style if that is where it leads. */
void log_open(struct log *log, int fd);

/* Never blocks: a line that the reader has no room for is dropped and counted. */
void log_write(struct log *log, int level, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Writes each line of `text` as an event. */
void log_lines(struct log *log, int level, const char *text);

/* Call now and then: says how many lines the windows that are over by `now_ms` have dropped. */
void log_tick(struct log *log, uint64_t now_ms);
