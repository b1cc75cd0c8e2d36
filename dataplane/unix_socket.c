#include "dataplane/unix_socket.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static int open_socket(void)
{
	return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static bool clear_path(const struct sockaddr_un *name, const char *flag, struct error *error)
{
	const char *path = name->sun_path;
	struct stat status;

	if (lstat(path, &status))
		return true;
	if (!S_ISSOCK(status.st_mode))
		return error_set(
			error,
			"%s exists and is not a socket: remove it, or choose another path with %s",
			path, flag);

	int probe = open_socket();
	bool stale = connect(probe, (const struct sockaddr *)name, sizeof(*name)) &&
		     errno == ECONNREFUSED;

	close(probe);
	if (!stale)
		return error_set(
			error,
			"%s is in use by a running process: stop it, or choose another path with %s",
			path, flag);
	unlink(path);
	return true;
}

int unix_socket_listen(const char *path, unsigned mode, unsigned backlog, const char *flag,
		       struct error *error)
{
	struct sockaddr_un name = {.sun_family = AF_UNIX};

	if (strlen(path) >= sizeof(name.sun_path)) {
		error_set(error,
			  "a socket's path has at most %zu bytes: give %s a shorter one than %s",
			  sizeof(name.sun_path) - 1, flag, path);
		return -1;
	}
	memcpy(name.sun_path, path, strlen(path));
	if (!clear_path(&name, flag, error))
		return -1;

	/* Nobody can connect before listen, so the mode is in place in time. */
	int fd = open_socket();
	bool bound = fd >= 0 && !bind(fd, (struct sockaddr *)&name, sizeof(name));

	if (bound && !chmod(path, mode) && !listen(fd, (int)backlog))
		return fd;
	error_set(error, "cannot listen on %s (%s): give %s a path in a writable directory", path,
		  strerror(errno), flag);
	if (bound)
		unlink(path);
	if (fd >= 0)
		close(fd);
	return -1;
}
