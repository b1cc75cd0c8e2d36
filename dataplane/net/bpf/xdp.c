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

SEC("xdp")
int belay_xdp(struct xdp_md *frame)
{
	const void *end = (void *)(long)frame->data_end;
	const struct ethhdr *ether = (void *)(long)frame->data;
	const struct vlan_tag *tag = (const void *)(ether + 1);
	const struct bpf_service *own = find_service();
	struct segment segment;

	if (own && (const void *)(tag + 1) <= end) {
		bool tagged = ether->h_proto == bpf_htons(ETH_P_8021Q);

		if (parse_segment(tagged ? tag->type : ether->h_proto, tagged ? tag + 1 : tag, end,
				  &segment) &&
		    is_for_service(own, ether, tagged ? bpf_ntohs(tag->control) & VLAN_ID_BITS : 0,
				   &segment))
			return XDP_PASS;
	}
	/* A queue that Belay has not opened stays the kernel's. */
	return (int)bpf_redirect_map(&xsks_map, frame->rx_queue_index, XDP_PASS);
}
