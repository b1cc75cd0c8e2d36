/* The customs of a Unix daemon: the background, the pid file, the log file and core dumps. */
#pragma once

#include "app/belayd/privilege.h"
#include "control/config/settings.h"

/* For -d. Returns only in the child, with a descriptor for process_detach, or with -1. */
int process_fork(struct error *error);

/*
 * Lets go of the terminal, but for standard error if asked, and lets the parent exit with success.
 * Until then the parent waits, and passes on the status of a failed start.
 */
void process_detach(int parent, bool keep_stderr);

bool process_write_pid(const char *path, struct error *error);

/* Returns a descriptor that appends to `path`, or -1. */
int process_open_log(const char *path, const struct identity *identity, struct error *error);

/* Call before a change of user, and again after it. */
void process_allow_core_dumps(void);
