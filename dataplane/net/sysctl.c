#include "dataplane/net/sysctl.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static bool put(int fd, const char *text)
{
	return pwrite(fd, text, strlen(text), 0) > 0;
}

bool sysctl_change(struct sysctl_change *change, int family, const char *interface,
		   const char *name, int value)
{
	char path[128], text[16];

	snprintf(path, sizeof(path), "/proc/sys/net/ipv%c/conf/%s/%s",
		 family == AF_INET ? '4' : '6', interface, name);
	snprintf(text, sizeof(text), "%d", value);
	*change = (struct sysctl_change){.fd = open(path, O_RDWR | O_CLOEXEC)};
	if (change->fd < 0)
		return false;
	change->made =
		read(change->fd, change->old, sizeof(change->old) - 1) > 0 && put(change->fd, text);
	if (!change->made)
		close(change->fd);
	return change->made;
}

void sysctl_undo(struct sysctl_change *change)
{
	if (!change->made)
		return;
	put(change->fd, change->old);
	close(change->fd);
	change->made = false;
}

void sysctl_set(int family, const char *interface, const char *name, int value)
{
	struct sysctl_change change;

	if (sysctl_change(&change, family, interface, name, value))
		close(change.fd);
}
