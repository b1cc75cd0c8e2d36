/* The kernel sockets of the UDP and TCP transports: one for each flow. */
#pragma once

#include <poll.h>

#include "app/belay-bench/transport.h"

enum {
	SOCKETS_MAX = 1000
};

struct sockets {
	struct transport_config config;
	int type;
	unsigned count;
	struct pollfd polls[SOCKETS_MAX];
	struct channel_config security;
	struct channel channels[SOCKETS_MAX];
};

/* Connects them all. They never block. Close them even on failure. */
bool sockets_open(struct sockets *sockets, const struct transport_config *config, int type,
		  struct error *error);
void sockets_close(struct sockets *sockets);

bool sockets_reconnect(struct sockets *sockets, unsigned flow, struct error *error);

/* Sets each `revents`, waiting for at most `patience` nanoseconds. */
void sockets_wait(struct sockets *sockets, uint64_t patience);

/* Describes errno as a failure to reach the server. Returns false. */
bool sockets_unreachable(const struct sockets *sockets, struct error *error);
