/* Whether the socket files, the pid file and the log can be made. */
#include <errno.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

#include "app/belayd/check/topics.h"

#define UNIT_DIRECTORY "/run/belay"

/* Returns why no file can be made at `path`, or 0. */
static int directory_problem(const char *path)
{
	char copy[SETTINGS_TEXT_SIZE], inside[SETTINGS_TEXT_SIZE + 2];

	snprintf(copy, sizeof(copy), "%s", path);
	snprintf(inside, sizeof(inside), "%s/.", dirname(copy));
	return eaccess(inside, W_OK | X_OK) ? errno : 0;
}

static bool is_in_unit_directory(const char *path)
{
	return !strncmp(path, UNIT_DIRECTORY "/", strlen(UNIT_DIRECTORY "/")) &&
	       !strchr(path + strlen(UNIT_DIRECTORY "/"), '/');
}

static void check_socket(struct exam *exam, const char *path, const char *flag)
{
	int cause = directory_problem(path);
	struct stat status;
	bool exists = !lstat(path, &status);

	if (exists && !S_ISSOCK(status.st_mode))
		exam_find(exam, VERDICT_FAIL,
			  "%s exists and is not a socket: remove it, or give %s another path", path,
			  flag);
	else if (exists && socket_path_is_live(path))
		exam_find(exam, VERDICT_FAIL,
			  "%s is in use: stop the program that holds it, or give %s another path",
			  path, flag);
	else if (cause == ENOENT && is_in_unit_directory(path))
		exam_find(exam, VERDICT_WARN,
			  "%s needs belayd.service, which makes " UNIT_DIRECTORY " as it starts",
			  path);
	else if (cause)
		exam_find(exam, VERDICT_FAIL,
			  "%s cannot be made (%s): give %s a path in a writable directory", path,
			  strerror(cause), flag);
	else
		exam_find(exam, VERDICT_OK, "%s can be made", path);
}

/* The daemon replaces a pid file, and appends to a log. It serves without either. */
static void check_file(struct exam *exam, const char *path, const char *flag, bool append)
{
	int cause = directory_problem(path);
	struct stat status;

	if (!stat(path, &status) && S_ISDIR(status.st_mode))
		cause = EISDIR;
	else if (append && !access(path, F_OK))
		cause = eaccess(path, W_OK) ? errno : 0;
	if (cause)
		exam_find(
			exam, VERDICT_WARN,
			"%s cannot be written (%s), so the daemon would serve without it: give %s "
			"a path in a writable directory",
			path, strerror(cause), flag);
	else
		exam_find(exam, VERDICT_OK, "%s can be written", path);
}

static bool is_held(const struct running *running, const char *path)
{
	return !strcmp(path, running->path) || !strcmp(path, running->unix_socket) ||
	       (running->state == RUNNING_UNKNOWN && !access(path, F_OK));
}

void check_files(struct exam *exam, const struct setup *setup, const struct running *running)
{
	const struct settings *settings = &setup->settings;

	exam->topic = "files";
	if (*settings->unix_socket && !is_held(running, settings->unix_socket))
		check_socket(exam, settings->unix_socket, "-s");
	if (*settings->control && !is_held(running, settings->control))
		check_socket(exam, settings->control, "--control");
	if (*settings->pid_file)
		check_file(exam, settings->pid_file, "-P", false);
	if (*settings->log_file)
		check_file(exam, settings->log_file, "--logfile", true);
}
