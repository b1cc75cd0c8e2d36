/*
 * The daemon that a configuration would replace. A check usually runs beside it, before a reload or
 * a restart, and what it holds is then no obstacle.
 */
#pragma once

#include "app/belayd/check/bindings.h"
#include "app/belayd/setup.h"

enum running_state {
	RUNNING_NONE,
	RUNNING_UNKNOWN, /* it refuses this user, or its settings are of a later version */
	RUNNING_KNOWN,
};

/* What is not known is empty. */
struct running {
	enum running_state state;
	char path[SOCKET_PATH_SIZE]; /* its control socket */
	char unix_socket[SOCKET_PATH_SIZE];
	char nic[SETTINGS_TEXT_SIZE];
	struct bindings bindings;
};

/*
 * Asks the socket that --control names. Without that, it looks in the default places for a daemon
 * that has the same file, or serves on the same address and port, socket file or device.
 */
void running_find(struct running *running, const struct setup *setup);

bool running_has_nic(const struct running *running, const struct setup *setup);
