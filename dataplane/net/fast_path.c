#include "dataplane/net/fast_path.h"

#include <rte_cycles.h>
#include <rte_prefetch.h>

enum {
	PARKED_SHARE = 5 /* of the mbufs. The rest fill the rings and the batches */
};

static inline unsigned verified_by_port(const struct rte_mbuf *mbuf)
{
	/* The GOOD bit is also set in NONE: the data is sound, whatever its checksum field says. */
	return (mbuf->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_GOOD ? FRAME_IP_VERIFIED : 0) |
	       (mbuf->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_GOOD ? FRAME_L4_VERIFIED : 0);
}

static void count_drop(struct net_counters *counters, enum frame_verdict verdict)
{
	uint64_t *const by_verdict[] = {
		[FRAME_TRUNCATED] = &counters->drop_truncated,
		[FRAME_BAD_HEADER] = &counters->drop_bad_header,
		[FRAME_BAD_CHECKSUM] = &counters->drop_bad_checksum,
		[FRAME_OTHER_VLAN] = &counters->drop_other_vlan,
		[FRAME_OTHER_ADDRESS] = &counters->drop_other_address,
		[FRAME_OTHER_PROTOCOL] = &counters->drop_other_protocol,
		[FRAME_OTHER_PORT] = &counters->drop_other_port,
		[FRAME_BAD_SOURCE] = &counters->drop_bad_source,
	};

	(*by_verdict[verdict])++;
}

static uint64_t now_ms(void)
{
	return rte_get_timer_cycles() / (rte_get_timer_hz() / MS_PER_S);
}

static void divert(struct fast_path *path, struct rte_mbuf *mbuf, const struct frame *frame,
		   enum frame_verdict verdict)
{
	if (verdict != FRAME_KERNEL) {
		count_drop(path->counters, verdict);
		rte_pktmbuf_free(mbuf);
		return;
	}
	if (frame->protocol == IPPROTO_UDP) {
		const uint8_t *data = rte_pktmbuf_mtod(mbuf, uint8_t *);
		struct address source = frame_source(frame, data);
		struct net_counters uncounted = {0};

		/* A refused datagram counts once, by its first fragment. */
		if (!guard_admit_new(path->guard, &source,
				     frame->l4 ? path->counters : &uncounted)) {
			rte_pktmbuf_free(mbuf);
			return;
		}
		detour_start(&path->handoff.detours, frame, data, now_ms());
	}
	handoff_add(&path->handoff, mbuf, frame);
}

/* Takes the mbuf. Returns whether it has become the datagram. */
static inline bool admit(struct fast_path *path, struct rte_mbuf *mbuf, struct datagram *datagram)
{
	uint8_t *data = rte_pktmbuf_mtod(mbuf, uint8_t *);
	struct frame *frame = &datagram->nic.frame;
	/* e1000 uses only a power of two of each buffer, and chains a frame that is longer. */
	enum frame_verdict verdict =
		unlikely(mbuf->nb_segs > 1) && rte_pktmbuf_linearize(mbuf)
			? FRAME_TRUNCATED
			: frame_classify(&path->nic->filter, data, mbuf->data_len,
					 verified_by_port(mbuf), frame);

	if (unlikely(verdict != FRAME_SERVE)) {
		divert(path, mbuf, frame, verdict);
		return false;
	}
	address_set(&datagram->source, frame->family, data + frame_source_offset(frame));
	if (unlikely(path->handoff.detours.end_ms) &&
	    detour_takes(&path->handoff.detours, frame, data, now_ms())) {
		handoff_add(&path->handoff, mbuf, frame);
		return false;
	}

	uint32_t payload = frame->l4 + FRAME_UDP;

	datagram->port = frame_get16(data + frame->l4);
	if (unlikely(!guard_admit(path->guard, &datagram->source, datagram->port,
				  path->nic->filter.udp_port, path->counters) ||
		     !datagram_open(datagram, data + payload, frame->end - payload,
				    path->counters))) {
		rte_pktmbuf_free(mbuf);
		return false;
	}
	datagram->nic.mbuf = mbuf;
	return true;
}

static uint32_t bit_of(const struct fast_path *path, unsigned queue)
{
	return 1U << queue / path->stride % 32;
}

static unsigned receive(struct datagram_transport *transport, struct datagram *datagrams,
			__rte_unused uint8_t *room)
{
	struct fast_path *path = (struct fast_path *)transport;
	struct rte_mbuf *mbufs[DATAGRAM_BURST];
	const struct port *port = path->transmit.port;

	if (unlikely(!port_is_usable(port)))
		return 0;

	unsigned count = rte_eth_rx_burst(port->id, path->queue, mbufs, DATAGRAM_BURST), kept = 0;

	if (unlikely(transport->draining) && !count)
		transport->draining &= ~bit_of(path, path->queue);
	path->queue += path->stride;
	if (path->queue >= port->queues)
		path->queue = path->transmit.queue;
	for (unsigned i = 0; i < count; i++) {
		rte_prefetch0(rte_pktmbuf_mtod(mbufs[i], void *));
		rte_prefetch0(rte_pktmbuf_mtod_offset(mbufs[i], void *, RTE_CACHE_LINE_SIZE));
	}
	for (unsigned i = 0; i < count; i++)
		kept += admit(path, mbufs[i], &datagrams[kept]);
	path->counters->nic_rx_frames += count;
	path->counters->nic_requests += kept;
	return kept;
}

static void send_fragments(struct fast_path *path, struct rte_mbuf *whole,
			   const struct frame *frame)
{
	uint8_t *data = rte_pktmbuf_mtod(whole, uint8_t *);
	uint32_t id = path->packet_id++, offset = 0;
	struct rte_mbuf *piece;

	reply_frame_seal(data, frame, id, false);
	while (frame->l4 + offset < frame->end && (piece = transmit_alloc(&path->transmit)))
		transmit_frame(&path->transmit, piece,
			       reply_frame_fragment(rte_pktmbuf_mtod(piece, uint8_t *), data, frame,
						    path->nic->port.mtu, id, &offset));
	rte_pktmbuf_free(whole);
}

/* Takes an mbuf that holds the reversed headers. */
static inline void send_part(struct fast_path *path, struct rte_mbuf *mbuf,
			     const struct datagram *datagram, const char *reply, size_t len,
			     unsigned part, unsigned parts)
{
	const struct port *port = &path->nic->port;
	uint8_t *data = rte_pktmbuf_mtod(mbuf, uint8_t *);
	struct frame frame = datagram->nic.frame;
	size_t part_len = datagram_part_len(len, part);
	uint8_t *payload = data + frame.l4 + FRAME_UDP;
	uint64_t header = datagram_header(datagram->id, part, parts);

	reply += (size_t)part * DATAGRAM_REPLY_BYTES;
	datagram_write_header(payload, datagram->id, part, parts);
	memcpy(payload + DATAGRAM_HEADER, reply, part_len);
	frame.end = frame.l4 + FRAME_UDP + DATAGRAM_HEADER + part_len;
	path->counters->bytes_written += DATAGRAM_HEADER + part_len;
	if (unlikely(frame.end - frame.l3 > port->mtu)) {
		send_fragments(path, mbuf, &frame);
		return;
	}

	/* Some NICs that report the offload have it for IPv4 alone. */
	bool offload = port->tx_checksums && frame.family == AF_INET;

	/* Summed where it came from: reading the copy back would wait for the stores. */
	reply_frame_seal_summed(data, &frame, path->packet_id++, offload,
				offload ? 0 : checksum_add(header, reply, part_len));
	mbuf->ol_flags &= RTE_MBUF_F_EXTERNAL;
	if (offload) {
		mbuf->packet_type = 0; /* ENA would take "don't fragment" from the request's */
		mbuf->tx_offload =
			rte_mbuf_tx_offload(frame.l3, frame.l4 - frame.l3, 0, 0, 0, 0, 0);
		mbuf->ol_flags |=
			RTE_MBUF_F_TX_UDP_CKSUM | RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_IP_CKSUM;
	}
	transmit_frame(&path->transmit, mbuf, frame.end);
}

/* A driver may hand over a request in a slice of a larger buffer, too short for a full datagram. */
static inline bool has_room(const struct rte_mbuf *mbuf)
{
	return mbuf->buf_len - mbuf->data_off >=
	       FRAME_MAX_HEADERS + DATAGRAM_HEADER + DATAGRAM_REPLY_BYTES;
}

/* The request's own mbuf carries the last part, and until then is the pattern for the others. */
static void answer(struct datagram_transport *transport, struct datagram *datagram,
		   const char *reply, size_t len)
{
	struct fast_path *path = (struct fast_path *)transport;
	struct rte_mbuf *request = datagram->nic.mbuf;
	uint8_t *headers = rte_pktmbuf_mtod(request, uint8_t *);
	unsigned parts = datagram_parts(len);
	bool reuse = parts && has_room(request);

	reply_frame_reverse(headers, &datagram->nic.frame, path->nic->port.mac.addr_bytes);
	for (unsigned part = 0; part < parts; part++) {
		struct rte_mbuf *mbuf = request;

		if (unlikely(part < parts - reuse)) {
			mbuf = transmit_alloc(&path->transmit);
			if (!mbuf)
				continue;
			memcpy(rte_pktmbuf_mtod(mbuf, void *), headers,
			       datagram->nic.frame.l4 + FRAME_UDP);
		}
		send_part(path, mbuf, datagram, reply, len, part, parts);
	}
	if (!reuse)
		rte_pktmbuf_free(request);
}

static void flush(struct datagram_transport *transport)
{
	transmit_flush(&((struct fast_path *)transport)->transmit);
}

void fast_path_drain(struct fast_path *path)
{
	const struct port *port = path->transmit.port;

	for (unsigned queue = path->transmit.queue; port_is_usable(port) && queue < port->queues;
	     queue += path->stride)
		path->transport.draining |= bit_of(path, queue);
}

bool fast_path_serve_kernel(struct fast_path *path)
{
	struct datagram datagrams[DATAGRAM_BURST];

	for (unsigned count = receive(&path->transport, datagrams, NULL); count--;)
		rte_pktmbuf_free(datagrams[count].nic.mbuf);

	bool worked = handoff_to_kernel(&path->handoff, DATAGRAM_BURST);

	path->handoff.readable = true;
	return handoff_from_kernel(&path->handoff, DATAGRAM_BURST) || worked;
}

void fast_path_init(struct fast_path *path, struct nic *nic, unsigned shard, unsigned shards,
		    struct udp_guard *guard, struct net_counters *counters)
{
	*path = (struct fast_path){
		.transport = {receive, answer, flush,
			      .most_parked = nic->device.mbufs / PARKED_SHARE},
		.nic = nic,
		.guard = guard,
		.counters = counters,
		.queue = shard,
		.stride = shards,
		.packet_id = shard * 0x9e3779b9,
		.transmit = {nic->port.pools[shard], counters, &nic->port, shard},
		.handoff = {nic, &path->transmit, nic->tap.fds[shard]},
	};
}
