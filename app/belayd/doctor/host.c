#include "app/belayd/doctor/host.h"

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Fills `full` from the format and the arguments that follow it. */
#define EXPAND(full, host, format)                                          \
	do {                                                                \
		va_list args;                                               \
		int len = snprintf(full, PATH_MAX / 2, "%s", (host)->root); \
		va_start(args, format);                                     \
		vsnprintf((full) + len, PATH_MAX / 2, format, args);        \
		va_end(args);                                               \
	} while (0)

bool host_allows(const struct host *host, int mode, const char *path, ...)
{
	char full[PATH_MAX];

	EXPAND(full, host, path);
	return !eaccess(full, mode);
}

static struct host_text read_line(const char *path, const char *key)
{
	struct host_text found = {""};
	char line[sizeof(found.text)];
	FILE *file = fopen(path, "re");

	if (!file)
		return found;
	while (fgets(line, sizeof(line), file)) {
		if (strncmp(line, key, strlen(key)))
			continue;

		const char *rest = line + strlen(key);

		rest += strspn(rest, " \t");
		memcpy(found.text, rest, strcspn(rest, "\n"));
		break;
	}
	fclose(file);
	return found;
}

struct host_text host_line(const struct host *host, const char *key, const char *path, ...)
{
	char full[PATH_MAX];

	EXPAND(full, host, path);
	return read_line(full, key);
}

int64_t host_number(const struct host *host, const char *key, const char *path, ...)
{
	char full[PATH_MAX], *end;

	EXPAND(full, host, path);

	struct host_text line = read_line(full, key);
	int64_t number = strtoll(line.text, &end, 10);

	return end == line.text ? -1 : number;
}

struct host_text host_link(const struct host *host, const char *path, ...)
{
	char full[PATH_MAX], target[PATH_MAX] = "";
	struct host_text name = {""};

	EXPAND(full, host, path);
	if (readlink(full, target, sizeof(target) - 1) > 0)
		snprintf(name.text, sizeof(name.text), "%s", basename(target));
	return name;
}

glob_t host_glob(const struct host *host, const char *pattern, ...)
{
	char full[PATH_MAX];
	glob_t matches = {0};

	EXPAND(full, host, pattern);
	glob(full, 0, NULL, &matches);
	return matches;
}

cpu_set_t host_parse_cpus(const char *list)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	for (char *end;; list = end + 1) {
		unsigned long first = strtoul(list, &end, 10), last = first;

		if (end == list)
			break;
		if (*end == '-')
			last = strtoul(end + 1, &end, 10);
		for (; first <= last && first < CPU_SETSIZE; first++)
			CPU_SET(first, &cpus);
		if (*end != ',')
			break;
	}
	return cpus;
}
