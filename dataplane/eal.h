/* Starts DPDK's environment with arguments worked out from what the program needs. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "dataplane/error.h"

struct eal_config {
	const char *program;
	unsigned workers;   /* lcores besides the main one */
	bool pin;	    /* give each worker a CPU of its own, if the affinity has enough */
	size_t memory;	    /* bytes of DPDK heap: rings, mbufs, drivers */
	const char *device; /* a PCI address or a virtual device, with its arguments; or NULL */
	bool telemetry;
	bool changes_user; /* later, and can then no longer write to DPDK's runtime directory */
	bool verbose;	   /* let DPDK's own log through to standard error */
	int argc;	   /* the user's EAL arguments, which win over the derived ones */
	char *const *argv;
};

/* Once a process. It needs no privilege and no huge pages unless the device does. */
bool eal_start(const struct eal_config *config, struct error *error);
void eal_stop(void);

/* After eal_start: if the telemetry asked for is off, the directory that could not hold its socket.
 */
const char *eal_unwritable_directory(void);

/* Whether `device` names a PCI function, or a device on Hyper-V's bus. Any other is virtual. */
bool eal_is_pci(const char *device);
bool eal_is_vmbus(const char *device);

/* The last lines that DPDK logged as errors, joined on one line; "" if none. */
const char *eal_last_errors(void);
