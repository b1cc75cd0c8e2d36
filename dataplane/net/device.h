/* What Belay knows of a DPDK device before the EAL starts: its kind, its needs and its quirks. */
#pragma once

#include <net/if.h>
#include <stddef.h>

#include "dataplane/error.h"

enum device_kind {
	DEVICE_PCI,
	DEVICE_VMBUS,
	DEVICE_AF_XDP,
	DEVICE_AF_PACKET,
	DEVICE_TAP,
	DEVICE_MEMIF,
	DEVICE_VIRTUAL
};

struct device {
	enum device_kind kind;
	char name[64];
	char arguments[512];	  /* the user's, with Belay's defaults added */
	char interface[IFNAMSIZ]; /* the kernel's interface under AF_XDP or AF_PACKET */
	unsigned queues;	  /* the most that will be used */
	unsigned mtu;		  /* the most that will be used */
	bool mtu_given;		  /* by the user, so a lower one will not do */
	unsigned mbuf_room;
	unsigned mbufs; /* for each queue */
	int claim;	/* keeps other daemons off the interface; -1 for none */
};

/* Checks what can be checked early, so that the error can name the cure. `mtu` may be 0. */
bool device_prepare(struct device *device, const char *arguments, unsigned shards, unsigned mtu,
		    struct error *error);
void device_release(struct device *device);

/* Such a device reads memory by DMA, and filters and spreads the frames that it receives. */
static inline bool device_is_hardware(const struct device *device)
{
	return device->kind == DEVICE_PCI || device->kind == DEVICE_VMBUS;
}

/* Whether DPDK works beside this kernel driver, so that the NIC must stay bound to it. */
bool device_driver_is_shared(const char *driver);

/* Whether the arguments of an AF_XDP device say where its XDP program comes from. */
bool device_has_own_xdp_program(const struct device *device);

/* False if the kernel's interface under the device is down. Its driver would not tell. */
bool device_has_carrier(const struct device *device);

/* Bytes of DPDK heap that the device's queues need. */
size_t device_memory(const struct device *device);

/* What is likely wrong when the EAL or the driver refuses the device. */
const char *device_advice(const struct device *device);
