/* The kernel's per-interface IP settings. */
#pragma once

#include <stdbool.h>

/* A changed setting and what it was. The file stays open, since privileges may be dropped. */
struct sysctl_change {
	bool made;
	int fd;
	char old[16];
};

bool sysctl_change(struct sysctl_change *change, int family, const char *interface,
		   const char *name, int value);
void sysctl_undo(struct sysctl_change *change);

/* For good, and only if the system allows it. */
void sysctl_set(int family, const char *interface, const char *name, int value);
