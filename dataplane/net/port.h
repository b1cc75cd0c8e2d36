/* The DPDK port: its queues, mbuf pools and offloads. */
#pragma once

#include <semaphore.h>
#include <stdatomic.h>

#include <rte_ethdev.h>

#include "dataplane/net/config.h"
#include "dataplane/net/device.h"
#include "dataplane/net/port_status.h"

enum port_state {
	PORT_GONE,	 /* closed, removed, or beyond its driver's help: it must be probed again */
	PORT_RESET,	 /* by its host or a watchdog: it must be configured again */
	PORT_RECOVERING, /* its driver is at work, and nobody else may call on it */
	PORT_STARTED,	 /* but its filters are not set */
	PORT_SERVING,
};

/* Set up by the control core. Once the shards run, only a repair changes it. */
struct port {
	_Atomic enum port_state state;
	uint16_t id; /* may change in a repair */
	unsigned queues;
	unsigned mtu;
	bool rss;
	bool rx_checksums;
	bool tx_checksums;
	struct rte_ether_addr mac;
	struct rte_mempool *pools[RTE_MAX_QUEUES_PER_PORT];

	/* For starting it again. */
	sem_t troubled; /* posted at each event that changes the state */
	struct rte_device *handle;
	bool found;
	bool started;
	bool set_mtu;
	unsigned vlan;
	struct rte_eth_conf conf;
	unsigned group_count;
	struct rte_ether_addr groups[NET_MAX_NIC_ADDRESSES + 1];
};

/* Before opening: lets in the multicast by which neighbours find the IPv6 addresses among these. */
void port_want_groups(struct port *port, const struct address *addresses, unsigned count);

/* Starts the device's port. `set_mtu` changes the device's MTU. Close it even on failure. */
bool port_open(struct port *port, const struct device *device, bool set_mtu, unsigned vlan,
	       struct error *error);
void port_close(struct port *port);

/* A poller asks before each burst, and leaves the port alone if not. */
static inline bool port_is_usable(const struct port *port)
{
	return atomic_load_explicit(&port->state, memory_order_acquire) == PORT_SERVING;
}

enum port_step {
	PORT_REPAIRED,
	PORT_WAIT,  /* it is on its way */
	PORT_RETRY, /* a step failed */
	PORT_BEYOND_REPAIR,
};

/* Takes one step, which may be long. No poller may be in a burst. `error` says what is missing. */
enum port_step port_repair(struct port *port, const struct device *device, struct error *error);

/* About once a second, on the main lcore. ENA finds a reset only this way. */
void port_run_timers(void);

bool port_link_is_up(const struct port *port);
void port_describe(const struct port *port, struct port_status *status);
