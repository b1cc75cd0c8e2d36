/* The DPDK port: its queues, mbuf pools and offloads. */
#pragma once

#include <rte_ethdev.h>

#include "dataplane/net/device.h"
#include "dataplane/net/port_status.h"

/* Set up by the control core, and read-only once the shards run. */
struct port {
	uint16_t id;
	bool found;
	bool started;
	unsigned queues;
	unsigned mtu;
	bool rss;
	bool vlan_filter;
	bool rx_checksums;
	bool tx_checksums;
	struct rte_ether_addr mac;
	struct rte_mempool *pools[RTE_MAX_QUEUES_PER_PORT];
};

/* Starts the EAL's first port. `set_mtu` changes the device's MTU. Close it even on failure. */
bool port_open(struct port *port, const struct device *device, bool set_mtu, unsigned vlan,
	       struct error *error);
void port_close(struct port *port);

void port_describe(const struct port *port, struct port_status *status);
