/* Where the service listens, and whom it answers. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "dataplane/address.h"

enum {
	NET_MAX_ENDPOINTS = 16,
	NET_MAX_NIC_ADDRESSES = 4,
	NET_MAX_ALLOWED = 64,
};

/* An address for kernel sockets. A port of 0 is off. */
struct endpoint {
	struct address address;
	uint16_t tcp_port;
	uint16_t udp_port;
	bool tls;
};

struct nic_config {
	const char *device; /* DPDK's device arguments; NULL to serve on kernel sockets alone */
	struct address addresses[NET_MAX_NIC_ADDRESSES];
	unsigned address_count;
	unsigned vlan; /* 0 for untagged */
	unsigned mtu;  /* 0 for 1500, or the device's if that is lower */
};

/* Keeps UDP from serving as an amplifier. */
struct udp_policy {
	struct address allowed[NET_MAX_ALLOWED];
	unsigned allowed_count; /* 0: loopback and the subnets of the service's own addresses */
	size_t max_reply;	/* bytes for one datagram's replies; 0 for twice the largest item */
	size_t source_rate;	/* reply bytes a second to one address; 0 for no limit */
};
