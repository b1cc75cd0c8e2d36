/* The control socket's connections: lines in, lines out, and no client that can hold up another. */
#pragma once

#include "control/control.h"

enum {
	SERVER_MAX_CLIENTS = 64,
	SERVER_PATIENCE_MS = 10000,
};

struct server;

/* Takes over `listener`, even on failure. `path` is its file, and outlives the server. */
struct server *server_open(struct control *control, int listener, const char *path,
			   struct error *error);
void server_close(struct server *server);
