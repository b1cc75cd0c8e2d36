/* A shard's transmit queue, filled a frame at a time and sent in bursts. */
#pragma once

#include "dataplane/net/counters.h"
#include "dataplane/net/port.h"
#include "dataplane/net/reply_frame.h"

enum {
	TRANSMIT_BURST = 128
};

struct transmit {
	struct rte_mempool *pool;
	struct net_counters *counters;
	const struct port *port;
	uint16_t queue;
	bool stuck; /* the last burst did not go */
	unsigned count;
	struct rte_mbuf *frames[TRANSMIT_BURST];
};

void transmit_flush(struct transmit *transmit);

/* Counts the drop when it returns NULL. */
static inline struct rte_mbuf *transmit_alloc(struct transmit *transmit)
{
	struct rte_mbuf *mbuf = rte_pktmbuf_alloc(transmit->pool);

	if (unlikely(!mbuf))
		transmit->counters->drop_no_buffer++;
	return mbuf;
}

/* Takes the mbuf, whose first `len` bytes are the frame. */
static inline void transmit_frame(struct transmit *transmit, struct rte_mbuf *mbuf, uint32_t len)
{
	len = reply_frame_pad(rte_pktmbuf_mtod(mbuf, uint8_t *), len);
	mbuf->data_len = len;
	mbuf->pkt_len = len;
	transmit->frames[transmit->count++] = mbuf;
	if (transmit->count == TRANSMIT_BURST)
		transmit_flush(transmit);
}
