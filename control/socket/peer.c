#include "control/socket/peer.h"

#include <limits.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_also_in(int connection, gid_t group)
{
	socklen_t size = NGROUPS_MAX * sizeof(gid_t);
	gid_t *groups = malloc(size);
	bool member = false;

	if (groups && !getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, groups, &size))
		for (size_t i = 0; i < size / sizeof(gid_t); i++)
			member |= groups[i] == group;
	free(groups);
	return member;
}

bool peer_is_admitted(int connection, const char *path, uid_t *peer)
{
	struct stat file;
	gid_t group = lstat(path, &file) ? getegid() : file.st_gid;
	struct ucred credentials = {.uid = -1};
	socklen_t size = sizeof(credentials);
	bool known = !getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &credentials, &size);

	*peer = credentials.uid;
	return known && (!*peer || *peer == geteuid() || credentials.gid == group ||
			 is_also_in(connection, group));
}
