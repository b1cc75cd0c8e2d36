/* Recognises the service's plain TCP segments. Whatever is in doubt is left to the shards. */
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/tcp.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "dataplane/net/bpf/service.h"

enum {
	IPV4_FRAGMENT_BITS = 0x3fff,
	VLAN_ID_BITS = 0xfff,
	MAPPED_IPV4 = 0xffff,
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct bpf_service);
} service SEC(".maps");

/* The kernel takes the tap out of this when the daemon ends, however it ends. */
struct {
	__uint(type, BPF_MAP_TYPE_DEVMAP);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u32);
} tap SEC(".maps");

struct segment {
	struct bpf_address source, destination;
	__be16 source_port, destination_port;
};

/* Returns NULL without a daemon, so a program that a killed one leaves behind does nothing. */
static __always_inline const struct bpf_service *find_service(void)
{
	__u32 key = 0;

	return bpf_map_lookup_elem(&tap, &key) ? bpf_map_lookup_elem(&service, &key) : NULL;
}

/* Not one with IP options or extension headers, nor a fragment. */
static __always_inline bool parse_segment(__be16 type, const void *ip, const void *end,
					  struct segment *segment)
{
	const struct iphdr *v4 = ip;
	const struct ipv6hdr *v6 = ip;
	const struct tcphdr *tcp;

	if (type == bpf_htons(ETH_P_IP)) {
		tcp = (const void *)(v4 + 1);
		if ((const void *)(tcp + 1) > end || v4->ihl != sizeof(*v4) / 4 ||
		    v4->protocol != IPPROTO_TCP || v4->frag_off & bpf_htons(IPV4_FRAGMENT_BITS))
			return false;
		*segment = (struct segment){{{0, 0, bpf_htonl(MAPPED_IPV4), v4->saddr}},
					    {{0, 0, bpf_htonl(MAPPED_IPV4), v4->daddr}},
					    tcp->source,
					    tcp->dest};
		return true;
	}
	tcp = (const void *)(v6 + 1);
	if (type != bpf_htons(ETH_P_IPV6) || (const void *)(tcp + 1) > end ||
	    v6->nexthdr != IPPROTO_TCP || v6->daddr.s6_addr32[2] == bpf_htonl(MAPPED_IPV4) ||
	    v6->saddr.s6_addr32[2] == bpf_htonl(MAPPED_IPV4))
		return false;
	*segment =
		(struct segment){*(const struct bpf_address *)&v6->saddr,
				 *(const struct bpf_address *)&v6->daddr, tcp->source, tcp->dest};
	return true;
}

static __always_inline bool is_service(const struct bpf_service *own,
				       const struct bpf_address *address)
{
	for (unsigned i = 0; i < BPF_SERVICE_ADDRESSES && i < own->address_count; i++) {
		const __be32 *a = own->addresses[i].words, *b = address->words;

		if (a[3] == b[3] && a[2] == b[2] && a[1] == b[1] && a[0] == b[0])
			return true;
	}
	return false;
}

static __always_inline bool is_loopback(const struct bpf_address *address)
{
	const __be32 *words = address->words;

	if (words[2] == bpf_htonl(MAPPED_IPV4))
		return bpf_ntohl(words[3]) >> 24 == IN_LOOPBACKNET;
	return !(words[0] | words[1] | words[2]);
}

/* By the same rules as frame_classify, but for the checksum, which the kernel verifies. */
static __always_inline bool is_for_service(const struct bpf_service *own,
					   const struct ethhdr *ether, unsigned vlan,
					   const struct segment *segment)
{
	return vlan == own->vlan && own->tcp_port && segment->destination_port == own->tcp_port &&
	       is_service(own, &segment->destination) && !is_service(own, &segment->source) &&
	       !is_loopback(&segment->source) && !(ether->h_source[0] & 1);
}
