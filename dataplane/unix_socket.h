/* Listening on a socket file. */
#pragma once

#include "dataplane/error.h"

/*
 * Returns a non-blocking listener whose file has exactly `mode`, or -1. A file that a dead process
 * left is replaced; a live one, or one that is no socket, is not. Errors name `flag` as the cure.
 */
int unix_socket_listen(const char *path, unsigned mode, unsigned backlog, const char *flag,
		       struct error *error);
