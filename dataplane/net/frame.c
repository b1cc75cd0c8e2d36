#include "dataplane/net/frame.h"

#include <net/ethernet.h>
#include <netinet/icmp6.h>
#include <netinet/ip.h>
#include <netinet/ip_icmp.h>

enum {
	ARP_SIZE = 28,
	ARP_SENDER = 14,
	ARP_TARGET = 24,
	TCP_HEADER = 20,
	ICMP_HEADER = 8
};

static inline bool is_service(const struct frame_filter *filter, int family, const uint8_t *bytes)
{
	for (unsigned i = 0; i < filter->nic.address_count; i++)
		if (address_is(&filter->nic.addresses[i], family, bytes))
			return true;
	return false;
}

static bool arp_names_service(const struct frame_filter *filter, const uint8_t *arp, unsigned field)
{
	static const uint8_t ipv4_on_ethernet[] = {0, 1, 8, 0, 6, 4};

	return !memcmp(arp, ipv4_on_ethernet, sizeof(ipv4_on_ethernet)) &&
	       is_service(filter, AF_INET, arp + field);
}

/*
 * The two IP parsers return FRAME_SERVE for a plain packet and FRAME_KERNEL for one with options or
 * in pieces. They leave l4 at 0 in a fragment that is not the first.
 */
static inline enum frame_verdict parse_ipv4(const uint8_t *data, uint32_t len, unsigned verified,
					    struct frame *frame)
{
	const uint8_t *ip = data + frame->l3;

	if (len < frame->l3 + (uint32_t)FRAME_IPV4)
		return FRAME_TRUNCATED;

	unsigned header = (ip[0] & 15) * 4, total = frame_get16(ip + 2),
		 place = frame_get16(ip + 6);

	if (ip[0] >> 4 != 4 || header < FRAME_IPV4 || total < header)
		return FRAME_BAD_HEADER;
	if (frame->l3 + total > len)
		return FRAME_TRUNCATED;
	if (!(verified & FRAME_IP_VERIFIED) && checksum_fold(checksum_add(0, ip, header)) != 0xffff)
		return FRAME_BAD_CHECKSUM;
	frame->family = AF_INET;
	frame->protocol = ip[9];
	frame->end = frame->l3 + total;
	frame->l4 = place & IP_OFFMASK ? 0 : frame->l3 + header;
	frame->fragment = place & (IP_MF | IP_OFFMASK);
	return header == FRAME_IPV4 && !frame->fragment ? FRAME_SERVE : FRAME_KERNEL;
}

static enum frame_verdict skip_extensions(const uint8_t *data, struct frame *frame)
{
	enum {
		MAX_EXTENSIONS = 4
	};

	for (unsigned seen = 0; seen <= MAX_EXTENSIONS; seen++) {
		const uint8_t *header = data + frame->l4;
		bool fragment = frame->protocol == IPPROTO_FRAGMENT;

		if (!fragment && frame->protocol != IPPROTO_HOPOPTS &&
		    frame->protocol != IPPROTO_DSTOPTS)
			return seen ? FRAME_KERNEL : FRAME_SERVE;
		if (frame->l4 + 8U > frame->end)
			return FRAME_TRUNCATED;
		frame->protocol = header[0];
		frame->fragment |= fragment;
		if (fragment && frame_get16(header + 2) >> 3) {
			frame->l4 = 0;
			return FRAME_KERNEL;
		}
		frame->l4 += fragment ? 8 : (header[1] + 1) * 8;
		if (frame->l4 > frame->end)
			return FRAME_TRUNCATED;
	}
	return FRAME_BAD_HEADER;
}

static enum frame_verdict parse_ipv6(const uint8_t *data, uint32_t len, struct frame *frame)
{
	const uint8_t *ip = data + frame->l3;

	if (len < frame->l3 + (uint32_t)FRAME_IPV6)
		return FRAME_TRUNCATED;
	if (ip[0] >> 4 != 6)
		return FRAME_BAD_HEADER;
	frame->family = AF_INET6;
	frame->protocol = ip[6];
	frame->l4 = frame->l3 + FRAME_IPV6;
	frame->end = frame->l4 + frame_get16(ip + 4);
	return frame->end > len ? FRAME_TRUNCATED : skip_extensions(data, frame);
}

static bool is_icmp(const struct frame *frame)
{
	return frame->protocol == (frame->family == AF_INET ? IPPROTO_ICMP : IPPROTO_ICMPV6);
}

static int icmp_type(const uint8_t *data, const struct frame *frame)
{
	return is_icmp(frame) && frame->l4 && frame->end >= frame->l4 + (uint32_t)ICMP_HEADER
		       ? data[frame->l4]
		       : -1;
}

/* These go to multicast and link-local addresses; the kernel knows which of them are its own. */
static bool is_neighbour_discovery(const uint8_t *data, const struct frame *frame)
{
	int type = icmp_type(data, frame);

	return frame->family == AF_INET6 && !frame->fragment &&
	       (type == ND_NEIGHBOR_SOLICIT || type == ND_NEIGHBOR_ADVERT ||
		type == MLD_LISTENER_QUERY);
}

/* Ping and path errors pass. Redirects and router advertisements would steer the host. */
static enum frame_verdict classify_icmp(const uint8_t *data, const struct frame *frame)
{
	int type = icmp_type(data, frame);

	if (type < 0)
		return FRAME_TRUNCATED;
	if (frame->family == AF_INET
		    ? type == ICMP_ECHO || type == ICMP_ECHOREPLY || type == ICMP_DEST_UNREACH ||
			      type == ICMP_TIME_EXCEEDED
		    : type <= ICMP6_ECHO_REPLY)
		return FRAME_KERNEL;
	return FRAME_OTHER_PROTOCOL;
}

static enum frame_verdict classify_tcp(const struct frame_filter *filter, const uint8_t *data,
				       unsigned verified, const struct frame *frame)
{
	if (frame->end < frame->l4 + (uint32_t)TCP_HEADER)
		return FRAME_TRUNCATED;
	if (!filter->tcp_port || frame_get16(data + frame->l4 + 2) != filter->tcp_port)
		return FRAME_OTHER_PORT;
	/* The kernel would drop it too, but here the cause gets its counter. */
	if (!frame->fragment && !(verified & FRAME_L4_VERIFIED) &&
	    frame_l4_sum(frame, data) != 0xffff)
		return FRAME_BAD_CHECKSUM;
	return FRAME_KERNEL;
}

static inline enum frame_verdict classify_udp(const struct frame_filter *filter,
					      const uint8_t *data, unsigned verified,
					      enum frame_verdict plain, const struct frame *frame)
{
	const uint8_t *udp = data + frame->l4;

	if (frame->end < frame->l4 + (uint32_t)FRAME_UDP)
		return FRAME_TRUNCATED;
	if (!filter->udp_port || frame_get16(udp + 2) != filter->udp_port)
		return FRAME_OTHER_PORT;
	if (plain != FRAME_SERVE)
		return FRAME_KERNEL;
	if (frame_get16(udp + 4) != frame->end - frame->l4)
		return FRAME_BAD_HEADER;
	if (!frame_get16(udp + 6))
		return frame->family == AF_INET ? FRAME_SERVE : FRAME_BAD_CHECKSUM;
	if (!(verified & FRAME_L4_VERIFIED) && frame_l4_sum(frame, data) != 0xffff)
		return FRAME_BAD_CHECKSUM;
	return FRAME_SERVE;
}

static inline enum frame_verdict classify_ip(const struct frame_filter *filter, const uint8_t *data,
					     unsigned verified, enum frame_verdict plain,
					     const struct frame *frame)
{
	const uint8_t *from = data + frame_source_offset(frame);
	const uint8_t *to = data + frame_destination_offset(frame);

	if (!is_service(filter, frame->family, to))
		return is_neighbour_discovery(data, frame) ? FRAME_KERNEL : FRAME_OTHER_ADDRESS;
	if (address_is_loopback(frame->family, from) || is_service(filter, frame->family, from) ||
	    data[ETH_ALEN] & 1)
		return FRAME_BAD_SOURCE;
	if (frame->protocol == IPPROTO_UDP && frame->l4)
		return classify_udp(filter, data, verified, plain, frame);
	/* A later fragment names no port, but it is of no use unless its first one passed. */
	if (!frame->l4)
		return FRAME_KERNEL;
	if (frame->protocol == IPPROTO_TCP)
		return classify_tcp(filter, data, verified, frame);
	if (!is_icmp(frame))
		return FRAME_OTHER_PROTOCOL;
	return is_neighbour_discovery(data, frame) ? FRAME_KERNEL : classify_icmp(data, frame);
}

enum frame_verdict frame_classify(const struct frame_filter *filter, const uint8_t *data,
				  uint32_t len, unsigned verified, struct frame *frame)
{
	enum frame_verdict verdict;
	unsigned type, vlan = 0;

	if (len < FRAME_ETHER + FRAME_VLAN)
		return FRAME_TRUNCATED;
	*frame = (struct frame){.l3 = FRAME_ETHER, .end = len};
	type = frame_get16(data + 12);
	if (type == ETHERTYPE_VLAN) {
		vlan = frame_get16(data + 14) & 0xfff;
		type = frame_get16(data + 16);
		frame->l3 += FRAME_VLAN;
	}
	if (vlan != filter->nic.vlan)
		return FRAME_OTHER_VLAN;
	if (type == ETHERTYPE_IP) {
		verdict = parse_ipv4(data, len, verified, frame);
	} else if (type == ETHERTYPE_IPV6) {
		verdict = parse_ipv6(data, len, frame);
	} else if (type == ETHERTYPE_ARP) {
		if (len < frame->l3 + (uint32_t)ARP_SIZE)
			return FRAME_TRUNCATED;
		return arp_names_service(filter, data + frame->l3, ARP_TARGET)
			       ? FRAME_KERNEL
			       : FRAME_OTHER_ADDRESS;
	} else {
		return FRAME_OTHER_PROTOCOL;
	}
	return verdict > FRAME_KERNEL ? verdict
				      : classify_ip(filter, data, verified, verdict, frame);
}

bool frame_may_leave(const struct frame_filter *filter, const uint8_t *data, uint32_t len,
		     struct frame *frame)
{
	enum frame_verdict verdict = FRAME_OTHER_PROTOCOL;

	if (len < FRAME_ETHER + FRAME_IPV4)
		return false;
	*frame = (struct frame){.l3 = FRAME_ETHER, .end = len};

	unsigned type = frame_get16(data + 12);

	if (type == ETHERTYPE_ARP)
		return len >= FRAME_ETHER + ARP_SIZE &&
		       arp_names_service(filter, data + FRAME_ETHER, ARP_SENDER);
	if (type == ETHERTYPE_IP)
		verdict = parse_ipv4(data, len, FRAME_IP_VERIFIED, frame);
	else if (type == ETHERTYPE_IPV6)
		verdict = parse_ipv6(data, len, frame);
	if (verdict > FRAME_KERNEL)
		return false;
	/* ICMPv6 from the link-local address is neighbour discovery and its multicast reports. */
	return is_service(filter, frame->family, data + frame_source_offset(frame)) ||
	       (frame->family == AF_INET6 && is_icmp(frame));
}
