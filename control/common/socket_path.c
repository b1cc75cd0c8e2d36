#include "control/common/socket_path.h"

#include <errno.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define SYSTEM_DIRECTORY "/run/belay"
#define TEMPORARY_DIRECTORY "/tmp/belay-"
#define LOGIN_DIRECTORY "/run/user/" /* where XDG_RUNTIME_DIR leads */

enum {
	MAX_DIRECTORIES = 3,
	DIRECTORY_SIZE = SOCKET_PATH_SIZE - 32,
	MAX_NAMESAKES = 1000,
};

struct directories {
	char paths[MAX_DIRECTORIES][DIRECTORY_SIZE];
	unsigned count;
};

/* The daemons that a client could mean. */
struct candidates {
	char first[SOCKET_PATH_SIZE];
	struct error list;
	unsigned count;
};

static struct directories list_directories(void)
{
	struct directories list = {.paths = {SYSTEM_DIRECTORY}, .count = 1};
	const char *runtime = getenv("XDG_RUNTIME_DIR");

	if (runtime && *runtime == '/' &&
	    snprintf(list.paths[list.count], DIRECTORY_SIZE, "%s/belay", runtime) < DIRECTORY_SIZE)
		list.count++;
	snprintf(list.paths[list.count++], DIRECTORY_SIZE, TEMPORARY_DIRECTORY "%u", geteuid());
	return list;
}

/* Anybody can make a directory in /tmp, so a user's own must really be theirs. */
static bool is_trusted(const char *directory, uid_t user)
{
	struct stat status;

	if (!strcmp(directory, SYSTEM_DIRECTORY))
		return true;
	return !lstat(directory, &status) && S_ISDIR(status.st_mode) && status.st_uid == user &&
	       !(status.st_mode & (S_IWGRP | S_IWOTH));
}

static bool prepare_directory(const char *directory)
{
	mode_t mode = strcmp(directory, SYSTEM_DIRECTORY) ? 0700 : 0755;

	if (!mkdir(directory, mode))
		chmod(directory, mode);
	return is_trusted(directory, geteuid()) && !access(directory, W_OK | X_OK);
}

int socket_path_connect(const char *path, int flags)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};

	if (strlen(path) >= sizeof(address.sun_path)) {
		errno = ENAMETOOLONG;
		return -1;
	}
	memcpy(address.sun_path, path, strlen(path));

	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);

	if (fd < 0 || !connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;

	int cause = errno;

	close(fd);
	errno = cause;
	return -1;
}

bool socket_path_is_live(const char *path)
{
	int fd = socket_path_connect(path, SOCK_NONBLOCK);

	if (fd < 0)
		return errno == EAGAIN || errno == EACCES || errno == EPROTOTYPE;
	close(fd);
	return true;
}

static bool choose_name(const char *directory, unsigned port, char *path)
{
	snprintf(path, SOCKET_PATH_SIZE, "%s/belayd-%u.sock", directory, port);
	for (unsigned n = 2; socket_path_is_live(path); n++) {
		if (n > MAX_NAMESAKES)
			return false;
		snprintf(path, SOCKET_PATH_SIZE, "%s/belayd-%u-%u.sock", directory, port, n);
	}
	return true;
}

bool socket_path_choose(unsigned port, char path[SOCKET_PATH_SIZE], struct error *error)
{
	struct directories list = list_directories();

	for (unsigned i = 0; i < list.count; i++)
		if (prepare_directory(list.paths[i]) && choose_name(list.paths[i], port, path))
			return true;
	return error_set(
		error, "neither %s nor %s can hold the control socket; name a place with --control",
		list.paths[0], list.paths[list.count - 1]);
}

uid_t socket_path_user(const char *path)
{
	static const char *const starts[] = {TEMPORARY_DIRECTORY, LOGIN_DIRECTORY};

	for (size_t i = 0; i < sizeof(starts) / sizeof(*starts); i++) {
		if (strstr(path, starts[i]) != path)
			continue;

		char *end;
		unsigned long user = strtoul(path + strlen(starts[i]), &end, 10);

		if (user < SOCKET_NO_USER && (!*end || *end == '/'))
			return user;
	}
	return geteuid();
}

uid_t socket_path_peer(int fd)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) ? SOCKET_NO_USER : peer.uid;
}

/* A link in another user's directory could lead root to any socket of the host. */
static bool is_socket_of(const char *path, uid_t user)
{
	struct stat status;

	return !lstat(path, &status) && S_ISSOCK(status.st_mode) && status.st_uid == user;
}

static void gather(struct candidates *found, const char *directory, uid_t user, const char *name)
{
	char pattern[2 * SOCKET_PATH_SIZE];
	glob_t matches;

	snprintf(pattern, sizeof(pattern), "%s/belayd-%s.sock", directory, name);
	if (!is_trusted(directory, user) || glob(pattern, 0, NULL, &matches))
		return;
	for (size_t i = 0; i < matches.gl_pathc; i++) {
		const char *path = matches.gl_pathv[i];

		if ((user != geteuid() && !is_socket_of(path, user)) || !socket_path_is_live(path))
			continue;
		if (!found->count++)
			snprintf(found->first, sizeof(found->first), "%s", path);
		error_set(&found->list, "%s %s", found->list.text, path);
	}
	globfree(&matches);
}

/* Adds one user's daemon on the port or, if there is none, those that could be meant instead. */
static void search(struct candidates *found, const struct directories *list, uid_t user,
		   unsigned port)
{
	unsigned before = found->count;
	char name[16];

	/* The user's own daemon comes before the system's. */
	snprintf(name, sizeof(name), "%u", port ? port : DEFAULT_PORT);
	for (unsigned i = list->count; i-- && found->count == before;)
		gather(found, list->paths[i], user, name);
	if (found->count > before)
		return;
	snprintf(name, sizeof(name), port ? "%u-*" : "*", port);
	for (unsigned i = 0; i < list->count; i++)
		gather(found, list->paths[i], user, name);
}

/* No user comes before another: a socket that one plants can force a choice, but not win it. */
static void search_other_users(struct candidates *found, unsigned port)
{
	glob_t matches;

	if (glob("{" TEMPORARY_DIRECTORY "[1-9]*," LOGIN_DIRECTORY "[1-9]*/belay}", GLOB_BRACE,
		 NULL, &matches))
		return;
	for (size_t i = 0; i < matches.gl_pathc; i++) {
		uid_t user = socket_path_user(matches.gl_pathv[i]);
		struct directories list = {.count = 1};

		if (user != geteuid() && snprintf(list.paths[0], DIRECTORY_SIZE, "%s",
						  matches.gl_pathv[i]) < DIRECTORY_SIZE)
			search(found, &list, user, port);
	}
	globfree(&matches);
}

bool socket_path_find(unsigned port, char path[SOCKET_PATH_SIZE], struct error *error)
{
	struct directories list = list_directories();
	struct candidates found = {0};

	search(&found, &list, geteuid(), port);
	if (!found.count && !geteuid())
		search_other_users(&found, port);
	if (found.count > 1)
		return error_set(error, "several daemons are running; choose one with --socket:%s",
				 found.list.text);
	if (!found.count)
		return error_set(error,
				 "belayd is not running: no live control socket in %s or %s. "
				 "Start it, or name its socket with --socket",
				 list.paths[0], list.paths[1]);
	memcpy(path, found.first, SOCKET_PATH_SIZE);
	return true;
}
