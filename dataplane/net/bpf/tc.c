/* Carries the service's TCP between the NIC's interface and the tap, as the hand-off would. */
#include "dataplane/net/bpf/segment.h"

#include <linux/pkt_cls.h>

enum {
	/* A client that has lost its entry gets it back with its next segment. */
	LAST_HOPS = 16384,
	HEADERS = sizeof(struct ethhdr) + sizeof(struct ipv6hdr) + sizeof(struct tcphdr),
};

struct mac {
	__u16 words[ETH_ALEN / 2];
};

/* The MAC address that each client's segments last came from. */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, LAST_HOPS);
	__type(key, struct bpf_address);
	__type(value, struct mac);
} last_hops SEC(".maps");

static __always_inline bool same_mac(const struct mac *a, const struct mac *b)
{
	return a->words[0] == b->words[0] && a->words[1] == b->words[1] &&
	       a->words[2] == b->words[2];
}

/* Returns its Ethernet header, or NULL. Some drivers leave even the headers in a page apart. */
static __always_inline struct ethhdr *read_segment(struct __sk_buff *packet,
						   struct segment *segment)
{
	if ((char *)(long)packet->data + HEADERS > (char *)(long)packet->data_end)
		bpf_skb_pull_data(packet, packet->len < HEADERS ? packet->len : HEADERS);

	struct ethhdr *ether = (void *)(long)packet->data;
	const void *end = (void *)(long)packet->data_end;

	return (void *)(ether + 1) <= end && parse_segment(ether->h_proto, ether + 1, end, segment)
		       ? ether
		       : NULL;
}

SEC("tc")
int belay_to_tap(struct __sk_buff *packet)
{
	unsigned vlan = packet->vlan_present ? packet->vlan_tci & VLAN_ID_BITS : 0;
	const struct bpf_service *own = find_service();
	struct segment segment;
	const struct ethhdr *ether = read_segment(packet, &segment);

	if (!own || !ether || !is_for_service(own, ether, vlan, &segment))
		return TC_ACT_UNSPEC;

	const struct mac *known = bpf_map_lookup_elem(&last_hops, &segment.source);
	struct mac from = *(const struct mac *)ether->h_source;

	if (!known || !same_mac(known, &from))
		bpf_map_update_elem(&last_hops, &segment.source, &from, BPF_ANY);
	if (packet->vlan_present)
		bpf_skb_vlan_pop(packet);
	return (int)bpf_redirect(own->tap, BPF_F_INGRESS);
}

/* It comes before the tap's queue, so a large segment stays whole as far as the NIC. */
SEC("tc")
int belay_from_tap(struct __sk_buff *packet)
{
	const struct bpf_service *own = find_service();
	struct segment segment;
	const struct ethhdr *ether = read_segment(packet, &segment);

	if (!own || !ether || segment.source_port != own->tcp_port ||
	    !is_service(own, &segment.source))
		return TC_ACT_UNSPEC;
	if (same_mac((const struct mac *)ether->h_dest, (const struct mac *)own->router_mac)) {
		const struct mac *hop = bpf_map_lookup_elem(&last_hops, &segment.destination);

		if (!hop || bpf_skb_store_bytes(packet, 0, hop, ETH_ALEN, 0))
			return TC_ACT_UNSPEC;
	}
	if (own->vlan && bpf_skb_vlan_push(packet, bpf_htons(ETH_P_8021Q), own->vlan))
		return TC_ACT_SHOT;
	return (int)bpf_redirect(own->interface, 0);
}
