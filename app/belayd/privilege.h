/* Giving up what only start-up needs. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "dataplane/error.h"

/* Whom the daemon runs as after start-up. */
struct identity {
	const char *name; /* NULL when it stays who it is */
	uid_t uid;
	gid_t gid;
};

/* `user` is a name, a number or "". As in memcached, it counts only when started as root. */
bool privilege_find(struct identity *identity, const char *user, struct error *error);

/* Whether this process has the capabilities that privilege_drop will need. */
bool privilege_may_become(const struct identity *identity);

/* Call before any thread starts: nothing that the process runs can then gain privilege. */
void privilege_confine(const struct identity *identity);

/*
 * Becomes `identity` on every thread. Unless that is root, all capabilities go, but the calling
 * thread keeps CAP_NET_ADMIN if asked: it takes the port's set-up apart at exit.
 */
bool privilege_drop(const struct identity *identity, bool keep_net_admin, struct error *error);
