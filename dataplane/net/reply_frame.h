/* Writes the Ethernet, IP and UDP headers of replies. No I/O. */
#pragma once

#include <net/ethernet.h>

#include "dataplane/net/frame.h"

enum {
	REPLY_FRAME_HOPS = 64
};

/* Turns a served request's headers round in place, so that they lead back to its sender. */
void reply_frame_reverse(uint8_t *data, const struct frame *frame, const uint8_t mac[ETH_ALEN]);

/*
 * Completes reversed headers for the payload that now lies behind them and ends at frame->end. With
 * `offload`, leaves the checksums as DPDK's transmit offloads want them.
 */
void reply_frame_seal(uint8_t *data, const struct frame *frame, uint16_t id, bool offload);

/* The same, given checksum_add's sum of the payload. */
void reply_frame_seal_summed(uint8_t *data, const struct frame *frame, uint16_t id, bool offload,
			     uint64_t payload_sum);

/*
 * Writes the IP fragment of a sealed frame that starts `*offset` bytes into its UDP datagram, and
 * advances the offset. Returns the fragment's length, or 0 when none is left.
 */
uint32_t reply_frame_fragment(uint8_t *out, const uint8_t *data, const struct frame *frame,
			      unsigned mtu, uint32_t id, uint32_t *offset);

/* Pads a short frame with zeros, lest the port send what the buffer held. Returns its length. */
static inline uint32_t reply_frame_pad(uint8_t *data, uint32_t len)
{
	if (len >= FRAME_MIN)
		return len;
	memset(data + len, 0, FRAME_MIN - len);
	return FRAME_MIN;
}
