/* The DPDK port as an operator sees it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct port_status {
	char name[64];
	char driver[32];
	char mac[18];
	char kernel_device[16]; /* the tap that carries the service's addresses */
	bool link_up;
	uint32_t speed_mbps; /* 0 when unknown */
	unsigned mtu;
	unsigned queues;
	int numa_node; /* -1 when unknown */
	bool rss;
	bool rx_checksum_offload;
	bool tx_checksum_offload;
	uint64_t rx_packets;
	uint64_t tx_packets;
	uint64_t rx_bytes;
	uint64_t tx_bytes;
	uint64_t rx_missed; /* the receive queue was full */
	uint64_t rx_no_mbuf;
	uint64_t rx_errors;
	uint64_t tx_errors;
	unsigned repairs;
	unsigned mbufs;
	unsigned mbufs_free;
};

/* What can be asked often. A virtual function may have to wait for its host to get statistics. */
struct port_health {
	const char *name;
	bool link_up;
	bool unshielded; /* the kernel still hears some of its frames */
	bool in_service; /* or else it is being repaired */
	unsigned repairs;
	const char *slow_tcp; /* why TCP must pass through the shards of an AF_XDP port, or NULL */
	const char *lost;     /* why it cannot be repaired, or NULL */
};
