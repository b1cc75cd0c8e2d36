/* Who may use the control socket, whatever has become of its file's mode. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* Whether the peer of a connection is root, our own user, or in the group of the file at `path`. */
bool peer_is_admitted(int connection, const char *path, uid_t *peer);
