/* Whether the socket files, the pid file, the log and the memory file can be made, and secrets
 * read. */
#include <errno.h>
#include <libgen.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "app/belayd/check/topics.h"
#include "app/belayd/memory_file.h"
#include "control/access/secrets.h"

#define RUN_DIRECTORY "/run/belay"
#define STATE_DIRECTORY "/var/lib/belay"

/* Returns why no file can be made at `path`, or 0. */
static int directory_problem(const char *path)
{
	char copy[SETTINGS_TEXT_SIZE], inside[SETTINGS_TEXT_SIZE + 2];

	snprintf(copy, sizeof(copy), "%s", path);
	snprintf(inside, sizeof(inside), "%s/.", dirname(copy));
	return eaccess(inside, W_OK | X_OK) ? errno : 0;
}

/* Warns, and returns true, if all that the path lacks is a directory that the unit makes. */
static bool awaits_unit(struct exam *exam, const char *path, int cause, const char *directory)
{
	size_t len = strlen(directory);

	if (cause != ENOENT || strncmp(path, directory, len) || strrchr(path, '/') != path + len)
		return false;
	exam_find(exam, VERDICT_WARN, "%s needs belayd.service, which makes %s as it starts", path,
		  directory);
	return true;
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
	else if (awaits_unit(exam, path, cause, RUN_DIRECTORY))
		return;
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

/* What it holds now makes way for the next snapshot, which is about as large as the cache. */
static void check_room(struct exam *exam, const char *path, uint64_t held, uint64_t memory)
{
	char copy[SETTINGS_TEXT_SIZE];
	struct statvfs system;

	snprintf(copy, sizeof(copy), "%s", path);
	if (!statvfs(dirname(copy), &system) && system.f_blocks &&
	    (uint64_t)system.f_bavail * system.f_frsize + held < memory)
		exam_find(
			exam, VERDICT_WARN,
			"the file system of %s has less room than -m, so only part of a full cache "
			"would be saved",
			path);
	else
		exam_find(exam, VERDICT_OK, "%s can hold the cache", path);
}

static void check_memory_file(struct exam *exam, const char *path, uint64_t memory)
{
	struct stat status = {0};
	bool exists = !stat(path, &status);
	int cause = exists ? 0 : directory_problem(path);

	if (awaits_unit(exam, path, cause, STATE_DIRECTORY))
		return;
	if (cause || (exists && !S_ISREG(status.st_mode)))
		exam_find(exam, VERDICT_FAIL,
			  "%s cannot be the memory file (%s): " MEMORY_FILE_CURE, path,
			  cause ? strerror(cause) : "it is not a regular file");
	else if (memory_file_is_foreign(path))
		exam_find(exam, VERDICT_WARN,
			  "%s is not Belay's, so the daemon would neither load nor save it: remove "
			  "it, or give -e another path",
			  path);
	else
		check_room(exam, path, (uint64_t)status.st_size, memory);
}

static void check_secrets(struct exam *exam, const struct settings *settings)
{
	struct secrets secrets = {0};
	struct error error;

	if (secrets_read(&secrets, settings, &error))
		exam_find(exam, VERDICT_OK, "the passwords and certificates can be used");
	else
		exam_find(exam, VERDICT_FAIL, "%s", error.text);
	secrets_free(&secrets);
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
	if (secrets_are_named(settings))
		check_secrets(exam, settings);
	if (*settings->memory_file)
		check_memory_file(exam, settings->memory_file, settings->memory);
}
