/* memcached's UDP framing, and a request datagram as both UDP transports deliver it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "dataplane/address.h"
#include "dataplane/net/counters.h"
#include "dataplane/net/frame.h"

enum {
	DATAGRAM_HEADER = 8,
	DATAGRAM_REPLY_BYTES = 1400 - DATAGRAM_HEADER, /* clients count on exactly this many */
	DATAGRAM_MAX_PARTS = UINT16_MAX,
	/* Each burst costs cache misses on the port's ring and on the mailboxes of other shards. */
	DATAGRAM_BURST = 128,
};

struct datagram {
	char *data; /* the commands, behind the frame header */
	uint32_t len;
	uint16_t id;
	uint16_t port; /* of its source */
	struct address source;
	bool split;   /* over several batches */
	bool refused; /* its reply is an error, in place of those to its commands */
	union {
		struct {
			struct rte_mbuf *mbuf;
			struct frame frame;
		} nic;
		struct {
			int fd;
			bool wildcard; /* so the reply must name `local` as its source */
			union socket_address peer;
			struct in6_addr local;
		} socket;
	};
};

/* Takes the frame header off a UDP payload, or counts why the datagram gets no reply. */
static inline bool datagram_open(struct datagram *datagram, uint8_t *payload, uint32_t len,
				 struct net_counters *counters)
{
	if (len <= DATAGRAM_HEADER) {
		counters->drop_udp_short++;
		return false;
	}
	if (frame_get16(payload + 4) != 1) {
		counters->drop_udp_multipart++;
		return false;
	}
	datagram->id = frame_get16(payload);
	datagram->data = (char *)payload + DATAGRAM_HEADER;
	datagram->len = len - DATAGRAM_HEADER;
	counters->bytes_read += len;
	return true;
}

static inline unsigned datagram_parts(size_t len)
{
	return (len + DATAGRAM_REPLY_BYTES - 1) / DATAGRAM_REPLY_BYTES;
}

/* How many of a reply's bytes go in the given part. */
static inline size_t datagram_part_len(size_t len, unsigned part)
{
	size_t left = len - (size_t)part * DATAGRAM_REPLY_BYTES;

	return left < DATAGRAM_REPLY_BYTES ? left : DATAGRAM_REPLY_BYTES;
}

/* A reply's frame header, as it goes on the wire. */
static inline uint64_t datagram_header(uint16_t id, unsigned part, unsigned parts)
{
	return htobe64((uint64_t)id << 48 | (uint64_t)part << 32 | (uint64_t)parts << 16);
}

static inline void datagram_write_header(uint8_t *at, uint16_t id, unsigned part, unsigned parts)
{
	uint64_t header = datagram_header(id, part, parts);

	memcpy(at, &header, sizeof(header));
}

/* A source of request datagrams and the way back for their replies. One shard owns it. */
struct datagram_transport {
	/* Fills at most DATAGRAM_BURST datagrams, and returns how many. They may point into `room`.
	 */
	unsigned (*receive)(struct datagram_transport *transport, struct datagram *datagrams,
			    uint8_t *room);
	/* Ends a datagram, with no reply if `len` is 0. */
	void (*answer)(struct datagram_transport *transport, struct datagram *datagram,
		       const char *reply, size_t len);
	void (*flush)(struct datagram_transport *transport);
	bool borrows; /* a reply's bytes must last until the next flush */
	size_t room_size;
	uint32_t draining;    /* a bit for each socket or queue, until `receive` finds it empty */
	unsigned most_parked; /* datagrams that it can spare the buffers for */
};
