/* The DPDK port: its queues, mbuf pools and offloads. */
#pragma once

#include <stdatomic.h>

#include <rte_ethdev.h>

#include "dataplane/net/config.h"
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
	atomic_bool was_reset; /* the interrupt thread sets it */
	struct rte_ether_addr mac;
	struct rte_mempool *pools[RTE_MAX_QUEUES_PER_PORT];
};

/* Starts the EAL's first port. `set_mtu` changes the device's MTU. Close it even on failure. */
bool port_open(struct port *port, const struct device *device, bool set_mtu, unsigned vlan,
	       struct error *error);
void port_close(struct port *port);

/* Lets in the multicast by which neighbours find the IPv6 ones among the addresses. */
void port_join_groups(const struct port *port, const struct address *addresses, unsigned count);

/* About once a second, on the thread that opened the port. ENA finds a reset only this way. */
void port_run_timers(void);

bool port_link_is_up(const struct port *port);
void port_describe(const struct port *port, struct port_status *status);
