/*
 * Lets the kernel deal in TCP segments of up to 64 KiB on the tap, as it does with a NIC that has
 * offloads: cuts those that it sends, and joins those that it is to receive. No I/O.
 *
 * DPDK's rte_gso and rte_gro lack IPv6 in 22.11, and need ports that take chains of mbufs.
 */
#pragma once

#include <linux/virtio_net.h>

#include "dataplane/net/frame.h"

/* An untagged frame. */
struct packet {
	uint8_t *data;
	struct frame frame;
};

/* Fills in the checksum of a whole TCP or UDP packet. */
void offload_checksum(const struct packet *packet);

/* The length of a TCP segment's headers, Ethernet's included; 0 for any other packet. */
uint32_t offload_headers(const struct packet *packet);

/*
 * Writes the frame that holds `size` bytes of a large segment's data, from `*offset` on, and
 * advances the offset. Returns the frame's length.
 */
uint32_t offload_cut(uint8_t *out, const struct packet *large, uint32_t size, uint32_t *offset);

/* Whether `next` continues the run of segments from `first` to `last`, with `len` bytes of data. */
bool offload_joins(const struct packet *first, uint32_t len, const struct packet *last,
		   const struct packet *next);

/* Makes the first segment's headers those of the whole run, and describes that to the kernel. */
void offload_join(const struct packet *first, uint32_t len, const struct packet *last,
		  struct virtio_net_hdr *header);

/* Whether a segment only acknowledges data, and `next` does so too, for more. */
bool offload_is_superseded(const struct packet *packet, const struct packet *next);
