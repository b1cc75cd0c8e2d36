/* For DPDK's AF_XDP driver: leaves the service's TCP to the kernel, and takes all the rest. */
#include "dataplane/net/bpf/segment.h"

enum {
	QUEUES = 1024 /* the most that DPDK has on a port */
};

/* The driver looks for this name. */
struct {
	__uint(type, BPF_MAP_TYPE_XSKMAP);
	__uint(max_entries, QUEUES);
	__type(key, __u32);
	__type(value, __u32);
} xsks_map SEC(".maps");

struct vlan_tag {
	__be16 control;
	__be16 type;
};

static __always_inline bool has_service_address(const struct bpf_service *own, __be16 type,
						const void *ip, const void *end)
{
	const struct iphdr *v4 = ip;
	const struct ipv6hdr *v6 = ip;

	if (type == bpf_htons(ETH_P_IP) && (const void *)(v4 + 1) <= end)
		return is_service(own,
				  &(struct bpf_address){{0, 0, bpf_htonl(MAPPED_IPV4), v4->daddr}});
	return type == bpf_htons(ETH_P_IPV6) && (const void *)(v6 + 1) <= end &&
	       is_service(own, (const struct bpf_address *)&v6->daddr);
}

SEC("xdp")
int belay_xdp(struct xdp_md *frame)
{
	const void *end = (void *)(long)frame->data_end;
	const struct ethhdr *ether = (void *)(long)frame->data;
	const struct vlan_tag *tag = (const void *)(ether + 1);
	const struct bpf_service *own = find_service();
	/* A queue that Belay has not opened stays the kernel's, but for the service's addresses. */
	enum xdp_action elsewhere = XDP_PASS;
	struct segment segment;

	if (own && (const void *)(tag + 1) <= end) {
		bool tagged = ether->h_proto == bpf_htons(ETH_P_8021Q);
		__be16 type = tagged ? tag->type : ether->h_proto;
		const void *ip = tagged ? tag + 1 : tag;

		if (parse_segment(type, ip, end, &segment) &&
		    is_for_service(own, ether, tagged ? bpf_ntohs(tag->control) & VLAN_ID_BITS : 0,
				   &segment))
			return XDP_PASS;
		if (has_service_address(own, type, ip, end))
			elsewhere = XDP_DROP;
	}
	return (int)bpf_redirect_map(&xsks_map, frame->rx_queue_index, elsewhere);
}
