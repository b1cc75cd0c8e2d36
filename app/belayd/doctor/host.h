/* Reads proc and sys. Each path is a printf format, and is taken under the host's root. */
#pragma once

#include <glob.h>
#include <sched.h>
#include <stdbool.h>
#include <stdint.h>

#define HOST_PATH(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

struct host {
	const char *root;
};

/* Empty when there was nothing to read. */
struct host_text {
	char text[512];
};

/* `mode` is access(2)'s. */
bool host_allows(const struct host *host, int mode, const char *path, ...) HOST_PATH(3);

/* The rest of the first line that starts with `key`, without its leading blanks. */
struct host_text host_line(const struct host *host, const char *key, const char *path, ...)
	HOST_PATH(3);

/* The decimal number that follows `key`, or -1 where there is none, as for "unlimited". */
int64_t host_number(const struct host *host, const char *key, const char *path, ...) HOST_PATH(3);

/* The last component of a symbolic link's target. */
struct host_text host_link(const struct host *host, const char *path, ...) HOST_PATH(2);

/* The caller frees the list with globfree, even an empty one. */
glob_t host_glob(const struct host *host, const char *pattern, ...) HOST_PATH(2);

/* Reads a list such as 0-3,8. */
cpu_set_t host_parse_cpus(const char *list);
