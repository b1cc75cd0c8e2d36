/*
 * Removes the daemon's socket and pid files at exit. After -u the daemon may have lost the right
 * to, and a capability for it would open every file of the host. So a helper process stays root. It
 * learns the paths once, before any client is served, and can do nothing else.
 */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

#include "dataplane/error.h"

enum {
	JANITOR_MAX_FILES = 6
};

struct janitor_file {
	char path[PATH_MAX];
	int directory;
	int pin; /* keeps the file's inode number from being used again */
};

struct janitor_list {
	struct janitor_file files[JANITOR_MAX_FILES];
	unsigned count;
};

/* All zeros is a janitor without a helper. */
struct janitor {
	struct janitor_list list;
	pid_t helper;
	int channel;
};

/* Call before any thread starts or any socket opens. */
bool janitor_start_helper(struct janitor *janitor, struct error *error);

/* Notes a file or an empty directory. One that has been replaced by then is left alone. */
void janitor_add(struct janitor *janitor, const char *path);

/* Hands the helper its list. Call while still root. */
void janitor_seal(struct janitor *janitor);

/* Ends the helper if the present user can remove everything without it. */
void janitor_dismiss_idle_helper(struct janitor *janitor);

/* Removes the files, in the order of their adding. */
void janitor_sweep(struct janitor *janitor);
