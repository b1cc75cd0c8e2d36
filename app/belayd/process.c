#include "app/belayd/process.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static _Noreturn void await_child(pid_t child, int ready)
{
	int status = 0;
	char byte;

	if (read(ready, &byte, 1) == 1)
		_exit(EXIT_SUCCESS);
	waitpid(child, &status, 0);
	_exit(WIFEXITED(status) && WEXITSTATUS(status) ? WEXITSTATUS(status) : EXIT_FAILURE);
}

int process_fork(struct error *error)
{
	int ends[2];
	pid_t child = pipe2(ends, O_CLOEXEC) ? -1 : fork();

	if (child < 0) {
		error_set(error, "cannot go into the background: %s", strerror(errno));
		return -1;
	}
	close(ends[child > 0]);
	if (child)
		await_child(child, ends[0]);
	setsid();
	return ends[1];
}

void process_detach(int parent, bool keep_stderr)
{
	int null = open("/dev/null", O_RDWR | O_CLOEXEC);

	if (null >= 0) {
		dup2(null, STDIN_FILENO);
		dup2(null, STDOUT_FILENO);
		if (!keep_stderr)
			dup2(null, STDERR_FILENO);
		close(null);
	}
	TEMP_FAILURE_RETRY(write(parent, "", 1));
	close(parent);
}

/* The directory may be another user's, so nothing that is already there is written through. */
bool process_write_pid(const char *path, struct error *error)
{
	struct stat status;

	if (!lstat(path, &status) && (S_ISREG(status.st_mode) || S_ISLNK(status.st_mode)))
		unlink(path);

	int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
	bool ok = (fd >= 0 && dprintf(fd, "%d\n", getpid()) > 0) ||
		  error_set(error,
			    "cannot write the pid file %s: %s; give -P a new file in a writable "
			    "directory",
			    path, strerror(errno));

	if (fd >= 0)
		close(fd);
	return ok;
}

/* Whoever can write to the directory could have left a link there, for root to write through. */
static bool may_follow(const char *path, const struct identity *identity)
{
	struct stat status;

	return !identity->name || geteuid() == identity->uid ||
	       (!lstat(path, &status) && S_ISLNK(status.st_mode) && !status.st_uid);
}

int process_open_log(const char *path, const struct identity *identity, struct error *error)
{
	const int flags = O_WRONLY | O_APPEND | O_NOCTTY | O_NONBLOCK | O_CLOEXEC;
	int fd = open(path, flags | O_CREAT | O_EXCL, 0640);

	/* The user must be able to open it again when the log is rotated. */
	if (fd >= 0 && identity->name && !geteuid() && fchown(fd, identity->uid, identity->gid)) {
		close(fd);
		fd = -1;
	} else if (fd < 0 && errno == EEXIST) {
		fd = open(path, flags | (may_follow(path, identity) ? O_CREAT : O_NOFOLLOW), 0640);
	}
	if (fd < 0)
		error_set(error, "cannot open the log file %s: %s", path, strerror(errno));
	return fd;
}

void process_allow_core_dumps(void)
{
	struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};

	if (setrlimit(RLIMIT_CORE, &limit) && !getrlimit(RLIMIT_CORE, &limit)) {
		limit.rlim_cur = limit.rlim_max;
		setrlimit(RLIMIT_CORE, &limit);
	}
	prctl(PR_SET_DUMPABLE, 1, 0, 0, 0);
}
