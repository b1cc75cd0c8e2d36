#include "dataplane/net/reply_frame.h"

#include <netinet/ip.h>

enum {
	FRAGMENT_HEADER = 8
};

/* Each is one store, from which the checksums can load the pair without a stall. */
static inline void swap_ports(uint8_t *at)
{
	uint32_t pair;

	memcpy(&pair, at, sizeof(pair));
	pair = pair << 16 | pair >> 16;
	memcpy(at, &pair, sizeof(pair));
}

static inline void swap_ipv4(uint8_t *at)
{
	uint64_t pair;

	memcpy(&pair, at, sizeof(pair));
	pair = pair << 32 | pair >> 32;
	memcpy(at, &pair, sizeof(pair));
}

static inline void swap_ipv6(uint8_t *at)
{
	uint8_t first[16];

	memcpy(first, at, sizeof(first));
	memcpy(at, at + sizeof(first), sizeof(first));
	memcpy(at + sizeof(first), first, sizeof(first));
}

void reply_frame_reverse(uint8_t *data, const struct frame *frame, const uint8_t mac[ETH_ALEN])
{
	uint8_t *ip = data + frame->l3;

	memcpy(data, data + ETH_ALEN, ETH_ALEN);
	memcpy(data + ETH_ALEN, mac, ETH_ALEN);
	if (frame->family == AF_INET) {
		swap_ipv4(ip + 12);
	} else {
		memset(ip, 0, 4);
		ip[0] = 6 << 4;
		ip[7] = REPLY_FRAME_HOPS;
		swap_ipv6(ip + 8);
	}
	swap_ports(data + frame->l4);
}

/* "Don't fragment" stays clear: the fast path does not track path MTUs, so routers must be free to.
 */
static inline void write_ipv4(uint8_t *ip, unsigned total, uint16_t id, unsigned place,
			      bool offload)
{
	const unsigned hops_and_protocol = REPLY_FRAME_HOPS << 8 | IPPROTO_UDP;
	uint64_t first =
		htobe64(0x4500ULL << 48 | (uint64_t)total << 32 | (uint64_t)id << 16 | place);
	uint64_t sum = checksum_add(checksum_add_word(first, htons(hops_and_protocol)), ip + 12, 8);
	uint16_t checksum = offload ? 0 : ~checksum_fold(sum);

	memcpy(ip, &first, sizeof(first));
	frame_put16(ip + 8, hops_and_protocol);
	memcpy(ip + 10, &checksum, sizeof(checksum));
}

void reply_frame_seal_summed(uint8_t *data, const struct frame *frame, uint16_t id, bool offload,
			     uint64_t payload_sum)
{
	uint8_t *ip = data + frame->l3, *udp = data + frame->l4;
	unsigned len = frame->end - frame->l4;
	uint64_t sum = frame_pseudo_sum(frame, data);
	uint16_t checksum;

	if (frame->family == AF_INET)
		write_ipv4(ip, FRAME_IPV4 + len, id, 0, offload);
	else
		frame_put16(ip + 4, len);
	if (offload) {
		checksum = checksum_fold(sum);
	} else {
		sum = checksum_add(checksum_add_word(sum, htons(len)), udp, 4);
		checksum = ~checksum_fold(checksum_add_word(sum, payload_sum));
		checksum = checksum ? checksum : 0xffff;
	}
	frame_put16(udp + 4, len);
	memcpy(udp + 6, &checksum, 2);
}

void reply_frame_seal(uint8_t *data, const struct frame *frame, uint16_t id, bool offload)
{
	uint32_t payload = frame->l4 + FRAME_UDP;

	reply_frame_seal_summed(data, frame, id, offload,
				checksum_add(0, data + payload, frame->end - payload));
}

uint32_t reply_frame_fragment(uint8_t *out, const uint8_t *data, const struct frame *frame,
			      unsigned mtu, uint32_t id, uint32_t *offset)
{
	uint32_t start = frame->l4 + (frame->family == AF_INET ? 0 : FRAGMENT_HEADER);
	uint32_t left = frame->end - frame->l4 - *offset, room = (mtu - (start - frame->l3)) & ~7U;
	uint32_t len = left < room ? left : room;
	uint8_t *ip = out + frame->l3;
	bool more = len < left;

	if (!left)
		return 0;
	memcpy(out, data, frame->l4);
	if (frame->family == AF_INET) {
		write_ipv4(ip, FRAME_IPV4 + len, id, *offset / 8 | (more ? IP_MF : 0), false);
	} else {
		frame_put16(ip + 4, FRAGMENT_HEADER + len);
		ip[6] = IPPROTO_FRAGMENT;
		frame_put16(ip + FRAME_IPV6, IPPROTO_UDP << 8);
		frame_put16(ip + FRAME_IPV6 + 2, *offset | more);
		memcpy(ip + FRAME_IPV6 + 4, &id, 4);
	}
	memcpy(out + start, data + frame->l4 + *offset, len);
	*offset += len;
	return start + len;
}
