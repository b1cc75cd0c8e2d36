#include "app/belayd/janitor.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static const char *name_of(const struct janitor_file *file)
{
	const char *slash = strrchr(file->path, '/');

	return slash ? slash + 1 : file->path;
}

static void pin_file(struct janitor_file *file)
{
	char path[PATH_MAX];

	memcpy(path, file->path, sizeof(path));
	file->directory = open(dirname(path), O_PATH | O_DIRECTORY | O_CLOEXEC);
	file->pin = openat(file->directory, name_of(file), O_PATH | O_NOFOLLOW | O_CLOEXEC);
}

static void remove_files(const struct janitor_list *list)
{
	for (const struct janitor_file *file = list->files; file < list->files + list->count;
	     file++) {
		struct stat ours, present;

		if (!fstat(file->pin, &ours) &&
		    !fstatat(file->directory, name_of(file), &present, AT_SYMLINK_NOFOLLOW) &&
		    ours.st_dev == present.st_dev && ours.st_ino == present.st_ino)
			unlinkat(file->directory, name_of(file),
				 S_ISDIR(ours.st_mode) ? AT_REMOVEDIR : 0);
		close(file->pin);
		close(file->directory);
	}
}

/* If the daemon dies without a word, the files stay, as they would without a helper. */
static _Noreturn void run_helper(struct janitor_list *list, int channel)
{
	char byte = 0;

	prctl(PR_SET_NAME, "belayd-janitor");
	dup2(channel, STDIN_FILENO);
	closefrom(STDIN_FILENO + 1);
	if (recv(STDIN_FILENO, list, sizeof(*list), MSG_WAITALL) == sizeof(*list)) {
		for (unsigned i = 0; i < list->count; i++)
			pin_file(&list->files[i]);
		if (send(STDIN_FILENO, &byte, 1, 0) == 1 && recv(STDIN_FILENO, &byte, 1, 0) == 1)
			remove_files(list);
	}
	_exit(0);
}

bool janitor_start_helper(struct janitor *janitor, struct error *error)
{
	int ends[2];
	pid_t helper = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) ? -1 : fork();

	if (helper < 0)
		return error_set(error, "cannot start a process: %s", strerror(errno));
	if (!helper)
		run_helper(&janitor->list, ends[1]);
	close(ends[1]);
	janitor->helper = helper;
	janitor->channel = ends[0];
	return true;
}

void janitor_add(struct janitor *janitor, const char *path)
{
	if (janitor->list.count == JANITOR_MAX_FILES)
		return;

	struct janitor_file *file = &janitor->list.files[janitor->list.count++];

	snprintf(file->path, sizeof(file->path), "%s", path);
	pin_file(file);
}

void janitor_seal(struct janitor *janitor)
{
	char pinned;

	if (janitor->helper && send(janitor->channel, &janitor->list, sizeof(janitor->list), 0) > 0)
		TEMP_FAILURE_RETRY(recv(janitor->channel, &pinned, 1, 0));
}

static void end_helper(struct janitor *janitor)
{
	close(janitor->channel);
	TEMP_FAILURE_RETRY(waitpid(janitor->helper, NULL, 0));
	janitor->helper = 0;
}

static bool can_remove(const struct janitor_file *file)
{
	struct stat status;

	return fstat(file->pin, &status) ||
	       (status.st_uid == geteuid() && !faccessat(file->directory, ".", W_OK | X_OK, 0));
}

void janitor_dismiss_idle_helper(struct janitor *janitor)
{
	for (unsigned i = 0; i < janitor->list.count; i++)
		if (!can_remove(&janitor->list.files[i]))
			return;
	if (janitor->helper)
		end_helper(janitor);
}

void janitor_sweep(struct janitor *janitor)
{
	remove_files(&janitor->list);
	janitor->list.count = 0;
	if (janitor->helper) {
		send(janitor->channel, "", 1, MSG_NOSIGNAL);
		end_helper(janitor);
	}
}
