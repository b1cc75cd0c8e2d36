#include "dataplane/net/transmit.h"

#include <rte_cycles.h>

enum {
	PATIENCE_US = 1000
};

static unsigned send_from(struct transmit *transmit, unsigned first)
{
	if (unlikely(!port_is_usable(transmit->port)))
		return 0;
	return rte_eth_tx_burst(transmit->port->id, transmit->queue, transmit->frames + first,
				transmit->count - first);
}

/*
 * A long reply outruns the link, so a full queue gets a moment to drain. One that stayed full, as
 * behind a dead link, gets none until it takes a whole burst again.
 */
static unsigned retry(struct transmit *transmit, unsigned sent)
{
	uint64_t deadline = rte_get_timer_cycles() + rte_get_timer_hz() * PATIENCE_US / US_PER_S;

	while (sent < transmit->count && rte_get_timer_cycles() < deadline) {
		rte_pause();
		sent += send_from(transmit, sent);
	}
	return sent;
}

void transmit_flush(struct transmit *transmit)
{
	if (!transmit->count)
		return;

	unsigned sent = send_from(transmit, 0);

	if (unlikely(sent < transmit->count) && !transmit->stuck)
		sent = retry(transmit, sent);
	transmit->stuck = sent < transmit->count;
	if (unlikely(transmit->stuck)) {
		transmit->counters->drop_tx_full += transmit->count - sent;
		rte_pktmbuf_free_bulk(transmit->frames + sent, transmit->count - sent);
	}
	transmit->counters->nic_tx_frames += sent;
	transmit->count = 0;
}
