/* What real drivers publish and insist on, read from DPDK's source from 22.11 to 25.11. */
#pragma once

#include <rte_ethdev.h>

/* What a driver raises when its device fails. */
enum fault_habit {
	FAULT_SILENT,
	FAULT_RESET,	/* INTR_RESET, for the application to call rte_eth_dev_reset */
	FAULT_WATCHDOG, /* the same, from a timer of the lcore that started the port */
	FAULT_RECOVERS, /* ERR_RECOVERING, and then RECOVERY_SUCCESS or RECOVERY_FAILED */
	FAULT_REMOVED,	/* INTR_RMV, if intr_conf.rmv asked for it */
};

struct profile {
	const char *name;
	const char *driver; /* as it calls itself */
	uint16_t max_queues;
	uint16_t granted_queues; /* configuring more fails; 0 for max_queues */
	bool queues_power_of_two;
	struct rte_eth_desc_lim descriptors;
	bool descriptors_power_of_two;
	uint16_t least_buffer;
	uint16_t burst_step; /* vector code rounds a burst down to a multiple of this */
	uint64_t rss_types;
	uint16_t rss_table;
	uint64_t rx_offloads;
	uint64_t tx_offloads;
	bool sums_from_seed; /* the UDP checksum's field must hold the pseudo-header's sum */
	uint16_t max_mtu;
	uint32_t max_frame;
	uint32_t flags;	     /* RTE_ETH_DEV_INTR_LSC and RTE_ETH_DEV_INTR_RMV */
	bool link_needs_lsc; /* the link reads down unless intr_conf.lsc is set */
	bool loses_lsc;	     /* it reads down if that is set */
	bool untrusted;	     /* passes only the VLANs and multicast groups that it was given */
	bool has_reset;
	enum fault_habit fault;
};

const struct profile *profile_find(const char *name);
