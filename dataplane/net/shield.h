/*
 * AF_PACKET copies frames but does not take them, so the kernel would answer each a second time and
 * expose the host. This keeps the kernel off the interface.
 */
#pragma once

#include "dataplane/error.h"
#include "dataplane/net/sysctl.h"

/* All zeros is a lowered one. */
struct shield {
	struct sysctl_change settings[2];
	int filter; /* a BPF link if above 0, and refused if below */
};

/* Lower it even on failure. */
bool shield_raise(struct shield *shield, const char *interface, struct error *error);
void shield_lower(struct shield *shield);
