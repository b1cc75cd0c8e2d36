/* What the daemon tells its BPF programs, in the one entry of their map `service`. */
#pragma once

#include <linux/types.h>

enum {
	BPF_SERVICE_ADDRESSES = 4
};

/* IPv4 as IPv6 maps it, ::ffff:a.b.c.d. */
struct bpf_address {
	__be32 words[4];
};

struct bpf_service {
	struct bpf_address addresses[BPF_SERVICE_ADDRESSES];
	__u32 address_count;
	__u32 interface; /* the indexes of the NIC's and of the tap */
	__u32 tap;
	__be16 tcp_port;
	__u16 vlan;
	__u8 router_mac[6]; /* which the kernel gives frames for routed clients */
};
