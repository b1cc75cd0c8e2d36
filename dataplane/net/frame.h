/* Sorts raw Ethernet frames: for the fast path, for the kernel, or dropped. No I/O. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/net/checksum.h"
#include "dataplane/net/config.h"

enum {
	FRAME_ETHER = 14,
	FRAME_VLAN = 4,
	FRAME_IPV4 = 20,
	FRAME_IPV6 = 40,
	FRAME_UDP = 8,
	FRAME_MIN = 60, /* shorter frames are padded */
	FRAME_MAX_HEADERS = FRAME_ETHER + FRAME_VLAN + FRAME_IPV6 + FRAME_UDP,
};

enum frame_verdict {
	FRAME_SERVE, /* whole, plain UDP for the service */
	FRAME_KERNEL,
	FRAME_TRUNCATED,
	FRAME_BAD_HEADER,
	FRAME_BAD_CHECKSUM,
	FRAME_OTHER_VLAN,
	FRAME_OTHER_ADDRESS,
	FRAME_OTHER_PROTOCOL,
	FRAME_OTHER_PORT,
	FRAME_BAD_SOURCE,
};

/* What the port has verified already. */
enum {
	FRAME_IP_VERIFIED = 1 << 0,
	FRAME_L4_VERIFIED = 1 << 1
};

struct frame_filter {
	struct nic_config nic;
	uint16_t tcp_port; /* 0 for off */
	uint16_t udp_port;
};

/* Where a frame's parts are, as offsets. */
struct frame {
	uint32_t end; /* of the IP packet, before any padding */
	uint16_t l3;
	uint16_t l4;
	uint8_t family;	  /* 0 for ARP */
	uint8_t protocol; /* IPPROTO_* */
	bool fragment;
};

/* Fills `frame` for FRAME_SERVE and FRAME_KERNEL. Reads nothing past `len`. */
enum frame_verdict frame_classify(const struct frame_filter *filter, const uint8_t *data,
				  uint32_t len, unsigned verified, struct frame *frame);

/* Whether an untagged frame from the kernel belongs to the service, and so may leave. */
bool frame_may_leave(const struct frame_filter *filter, const uint8_t *data, uint32_t len,
		     struct frame *frame);

static inline uint16_t frame_get16(const uint8_t *at)
{
	return (uint16_t)(at[0] << 8 | at[1]);
}

static inline void frame_put16(uint8_t *at, unsigned value)
{
	uint16_t wire = htons(value);

	memcpy(at, &wire, 2);
}

/* The destination address lies right behind the source address in both IP versions. */
static inline unsigned frame_source_offset(const struct frame *frame)
{
	return frame->l3 + (frame->family == AF_INET ? 12 : 8);
}

static inline unsigned frame_destination_offset(const struct frame *frame)
{
	return frame->l3 + (frame->family == AF_INET ? 16 : 24);
}

static inline struct address frame_source(const struct frame *frame, const uint8_t *data)
{
	return address_from_bytes(frame->family, data + frame_source_offset(frame));
}

static inline struct address frame_destination(const struct frame *frame, const uint8_t *data)
{
	return address_from_bytes(frame->family, data + frame_destination_offset(frame));
}

/* The sum of the pseudo-header that TCP and UDP checksums cover. */
static inline uint64_t frame_pseudo_sum(const struct frame *frame, const uint8_t *data)
{
	const uint8_t *addresses = data + frame_source_offset(frame);
	uint64_t sum = (uint64_t)htons(frame->protocol) + htons(frame->end - frame->l4);

	return frame->family == AF_INET ? checksum_add(sum, addresses, 8)
					: checksum_add(sum, addresses, 32);
}

static inline uint16_t frame_l4_sum(const struct frame *frame, const uint8_t *data)
{
	return checksum_fold(checksum_add(frame_pseudo_sum(frame, data), data + frame->l4,
					  frame->end - frame->l4));
}
