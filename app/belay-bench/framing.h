/* Ethernet, IPv4 and UDP headers between the load and its server, and ARP. No I/O. */
#pragma once

#include "app/belay-bench/message.h"
#include "app/belay-bench/transport.h"
#include "dataplane/net/frame.h"

enum {
	FRAMING_HEADERS = FRAME_ETHER + FRAME_IPV4 + FRAME_UDP,
	FRAMING_SLACK = 16, /* zeros that are written behind a frame; they also pad the shortest */
};

struct framing {
	uint8_t headers[48];	  /* a request's, but for lengths, checksums and source port */
	uint64_t ip_sum, udp_sum; /* of those parts that are in `headers` */
	unsigned flows, flow;
	bool resolved; /* the next hop's MAC address is known */
};

void framing_init(struct framing *framing, const struct transport_config *config,
		  const uint8_t own_mac[ETH_ALEN]);

/* The frame is no longer than this. framing_write needs FRAMING_SLACK more. */
static inline size_t framing_room(const struct call *call)
{
	return FRAMING_HEADERS + MESSAGE_HEADER + call->room;
}

/* Writes a call as one frame of any length, which it returns. Each takes the next source port. */
uint32_t framing_write(struct framing *framing, struct load *load, struct call *call, uint8_t *out);

/*
 * Fills in a written frame's lengths and checksums. Write a whole burst first: summing bytes that
 * are still in the CPU's store buffer stalls it.
 */
void framing_seal(const struct framing *framing, uint8_t *data, uint32_t len);

/* As reply_frame_fragment, for a sealed request. */
uint32_t framing_fragment(uint8_t *out, const uint8_t *data, uint32_t len, unsigned mtu,
			  uint32_t *offset);

/* Passes a reply on to the load. Returns false for any other frame. */
bool framing_read(const struct framing *framing, struct load *load, const uint8_t *data,
		  size_t len);

/* Writes FRAME_MIN bytes that ask for the server's MAC address. */
void framing_ask_arp(const struct framing *framing, uint8_t *out);

/* Learns from an ARP frame. Turns a request for our address into its answer, and returns true. */
bool framing_take_arp(struct framing *framing, uint8_t *data, size_t len);
