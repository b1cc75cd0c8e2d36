/*
 * The tap device through which the kernel handles the rare things for the service's addresses. It
 * has routes in a table of its own, so the host's traffic never takes it, and it ends with the
 * process.
 */
#pragma once

#include <net/ethernet.h>
#include <net/if.h>

#include "dataplane/net/config.h"

enum {
	TAP_MAX_QUEUES = 128
};

/* The kernel sends to this address all that is for a routed client. See last_hop.h. */
extern const uint8_t tap_router_mac[ETH_ALEN];

struct tap {
	char name[IFNAMSIZ];
	int fds[TAP_MAX_QUEUES]; /* a virtio_net_hdr goes before each frame */
	unsigned queues;
	struct nl_sock *netlink;
	struct rtnl_rule *rules[NET_MAX_NIC_ADDRESSES];
	unsigned rule_count;
};

/* Makes the device, so that a missing privilege shows early. Close it even on failure. */
bool tap_open(struct tap *tap, unsigned queues, const struct nic_config *nic, struct error *error);

/* Gives it the port's MAC address and MTU, the service's addresses and its routes. */
bool tap_configure(struct tap *tap, const struct nic_config *nic, const uint8_t mac[ETH_ALEN],
		   unsigned mtu, struct error *error);

/* Closes the queues from `queues` up, so that the kernel sends nothing to them. */
void tap_keep_queues(struct tap *tap, unsigned queues);

void tap_close(struct tap *tap);
