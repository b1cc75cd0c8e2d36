/* How belayd and its clients find each other when nobody names the control socket. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "dataplane/error.h"

enum {
	CONTROL_VERSION = 1, /* of the messages */
	CONTROL_MAX_REQUEST = 64 << 10,
	SOCKET_PATH_SIZE = 108,
	DEFAULT_PORT = 11211,
};

#define SOCKET_NO_USER ((uid_t)-1)

/* For the daemon: a path that no other daemon listens on. Makes its directory. */
bool socket_path_choose(unsigned port, char path[SOCKET_PATH_SIZE], struct error *error);

/*
 * For a client: the socket of the daemon on `port`. With 0, that of the daemon on the default port,
 * or else of the only one running. The error says where it looked, or lists the daemons to choose
 * from. If root has no daemon of its own, it gets that of another user: so check, once connected,
 * that the peer is the path's user.
 */
bool socket_path_find(unsigned port, char path[SOCKET_PATH_SIZE], struct error *error);

/* Whose directory the path is in, by its name. The caller's own user if it names none. */
uid_t socket_path_user(const char *path);

/* The user who began to listen at the other end, or SOCKET_NO_USER. */
uid_t socket_path_peer(int fd);

/* Returns a connected socket, or -1 with errno. `flags` are socket(2)'s, as SOCK_NONBLOCK. */
int socket_path_connect(const char *path, int flags);

/* Whether something listens there, or may: a socket that we are not allowed to try counts. */
bool socket_path_is_live(const char *path);
