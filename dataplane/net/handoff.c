#include "dataplane/net/handoff.h"

#include <sys/uio.h>

#include <rte_arp.h>

enum {
	MOST_JOINED = 64, /* segments in one write: 64 KiB of them at the usual MTU */
	MACS = 2 * ETH_ALEN
};

static bool is_routed(const struct nic_config *config, const struct address *source)
{
	static const struct address link_local = {{0xfe, 0x80}, AF_INET6, 10};

	for (unsigned i = 0; i < config->address_count; i++)
		if (address_within(source, &config->addresses[i]))
			return false;
	return !address_within(source, &link_local) && !address_is_wildcard(source);
}

void handoff_add(struct handoff *handoff, struct rte_mbuf *mbuf, const struct frame *frame)
{
	uint8_t *data = rte_pktmbuf_mtod(mbuf, uint8_t *);
	struct packet packet = {data, *frame};

	if (handoff->head - handoff->tail == HANDOFF_WAITING) {
		handoff->transmit->counters->drop_kernel_full++;
		rte_pktmbuf_free(mbuf);
		return;
	}
	if (frame->family) {
		struct address source = frame_source(frame, data);

		if (is_routed(&handoff->nic->filter.nic, &source))
			last_hop_learn(&handoff->nic->hops, &source, data + ETH_ALEN);
	}
	/* A virtual NIC may vouch for a packet whose checksum was never filled in. */
	if ((mbuf->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_NONE &&
	    !frame->fragment && frame->protocol == IPPROTO_UDP)
		offload_checksum(&packet);
	if (frame->l3 > FRAME_ETHER) {
		packet.data = memmove(data + FRAME_VLAN, data, MACS);
		packet.frame.l3 -= FRAME_VLAN;
		packet.frame.l4 -= frame->l4 ? FRAME_VLAN : 0;
		packet.frame.end -= FRAME_VLAN;
	}

	struct waiting_frame *last = &handoff->waiting[(handoff->head - 1) % HANDOFF_WAITING];

	/* Each large segment that leaves draws dozens of these. */
	if (handoff->head != handoff->tail && offload_is_superseded(&last->packet, &packet)) {
		handoff->transmit->counters->kernel_rx_frames++;
		rte_pktmbuf_free(last->mbuf);
		handoff->head--;
	}
	handoff->waiting[handoff->head++ % HANDOFF_WAITING] = (struct waiting_frame){mbuf, packet};
}

static const struct packet *waiting_packet(const struct handoff *handoff, unsigned place)
{
	return &handoff->waiting[(handoff->tail + place) % HANDOFF_WAITING].packet;
}

/* Writes the first waiting frame, with the segments that continue it. */
static void write_joined(struct handoff *handoff)
{
	struct net_counters *counters = handoff->transmit->counters;
	const struct packet *first = waiting_packet(handoff, 0);
	uint32_t headers = offload_headers(first), len = first->frame.end - headers;
	/* frame_classify has verified the checksum of a whole TCP segment. */
	struct virtio_net_hdr header = {.flags = headers ? VIRTIO_NET_HDR_F_DATA_VALID : 0};
	struct iovec parts[1 + MOST_JOINED] = {{&header, sizeof(header)},
					       {first->data, first->frame.end}};
	unsigned count = 1;

	for (; count < MOST_JOINED && handoff->tail + count != handoff->head &&
	       offload_joins(first, len, waiting_packet(handoff, count - 1),
			     waiting_packet(handoff, count));
	     count++) {
		const struct packet *next = waiting_packet(handoff, count);

		parts[1 + count] = (struct iovec){next->data + headers, next->frame.end - headers};
		len += next->frame.end - headers;
	}
	if (count > 1)
		offload_join(first, len, waiting_packet(handoff, count - 1), &header);
	if (writev(handoff->fd, parts, 1 + (int)count) > 0)
		counters->kernel_rx_frames += count;
	else
		counters->drop_kernel_full += count;
	while (count--)
		rte_pktmbuf_free(handoff->waiting[handoff->tail++ % HANDOFF_WAITING].mbuf);
}

bool handoff_to_kernel(struct handoff *handoff, unsigned slice)
{
	unsigned moved = 0;

	for (; moved < slice && handoff->tail != handoff->head; moved++)
		write_joined(handoff);
	return moved;
}

static bool may_leave(struct handoff *handoff, struct packet *packet, uint32_t len)
{
	if (!frame_may_leave(&handoff->nic->filter, packet->data, len, &packet->frame))
		return false;
	if (packet->frame.protocol == IPPROTO_UDP)
		detour_note_reply(&handoff->detours, &packet->frame, packet->data);
	if (memcmp(packet->data, tap_router_mac, ETH_ALEN))
		return true;

	struct address client = frame_destination(&packet->frame, packet->data);

	return last_hop_find(&handoff->nic->hops, &client, packet->data);
}

static void send_tagged(struct handoff *handoff, struct rte_mbuf *mbuf, uint32_t len)
{
	unsigned vlan = handoff->nic->filter.nic.vlan;

	if (vlan) {
		mbuf->data_off -= FRAME_VLAN; /* a new mbuf has the headroom */

		uint8_t *data = rte_pktmbuf_mtod(mbuf, uint8_t *);

		memmove(data, data + FRAME_VLAN, MACS);
		frame_put16(data + MACS, ETHERTYPE_VLAN);
		frame_put16(data + MACS + 2, vlan);
		len += FRAME_VLAN;
	}
	transmit_frame(handoff->transmit, mbuf, len);
}

/* The kernel has left the sum of the pseudo-header in the field. */
static void finish_checksum(const struct virtio_net_hdr *header, uint8_t *data, uint32_t len)
{
	uint16_t checksum;

	if (!(header->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM) ||
	    header->csum_start + header->csum_offset + sizeof(checksum) > len)
		return;
	checksum = ~checksum_fold(
		checksum_add(0, data + header->csum_start, len - header->csum_start));
	checksum = checksum ? checksum : 0xffff;
	memcpy(data + header->csum_start + header->csum_offset, &checksum, sizeof(checksum));
}

/* Returns the length of the frame that it has put in the mbuf, or 0. */
static uint32_t read_frame(struct handoff *handoff, uint8_t *out, uint32_t room)
{
	struct virtio_net_hdr *header = &handoff->header;
	struct iovec parts[] = {{header, sizeof(*header)}, {handoff->received, HANDOFF_LARGEST}};
	struct packet *packet = &handoff->large;
	ssize_t len = readv(handoff->fd, parts, RTE_DIM(parts)) - (ssize_t)sizeof(*header);

	handoff->readable = len > 0;
	if (len <= 0)
		return 0;
	packet->data = handoff->received;

	bool leaves = len <= HANDOFF_LARGEST && may_leave(handoff, packet, len);
	uint32_t headers = leaves ? offload_headers(packet) : 0;

	if (leaves && header->gso_type == VIRTIO_NET_HDR_GSO_NONE && len <= room) {
		finish_checksum(header, memcpy(out, packet->data, len), len);
		return len;
	}
	if (headers && header->gso_size && headers + header->gso_size <= room) {
		handoff->cut = 0;
		handoff->uncut = packet->frame.end - headers;
	} else {
		handoff->transmit->counters->drop_kernel_egress++;
	}
	return 0;
}

bool handoff_from_kernel(struct handoff *handoff, unsigned slice)
{
	unsigned moved = 0;

	for (; (handoff->readable || handoff->uncut) && moved < slice; moved++) {
		struct rte_mbuf *mbuf = rte_pktmbuf_alloc(handoff->transmit->pool);

		if (!mbuf)
			break; /* the frame stays where it is */

		uint8_t *data = rte_pktmbuf_mtod(mbuf, uint8_t *);
		uint32_t len =
			handoff->uncut ? 0 : read_frame(handoff, data, rte_pktmbuf_tailroom(mbuf));

		if (handoff->uncut) {
			len = offload_cut(data, &handoff->large, handoff->header.gso_size,
					  &handoff->cut);
			handoff->uncut -=
				RTE_MIN(handoff->uncut, (uint32_t)handoff->header.gso_size);
		}
		if (len) {
			handoff->transmit->counters->kernel_tx_frames++;
			send_tagged(handoff, mbuf, len);
		} else {
			rte_pktmbuf_free(mbuf);
		}
	}
	transmit_flush(handoff->transmit);
	return moved;
}

static void announce(struct handoff *handoff, const struct address *address)
{
	struct rte_mbuf *mbuf = transmit_alloc(handoff->transmit);
	const struct rte_ether_addr *mac = &handoff->nic->port.mac;
	struct rte_ether_hdr ether = {.src_addr = *mac, .ether_type = htons(ETHERTYPE_ARP)};
	struct rte_arp_hdr arp = {
		.arp_hardware = htons(RTE_ARP_HRD_ETHER),
		.arp_protocol = htons(ETHERTYPE_IP),
		.arp_hlen = ETH_ALEN,
		.arp_plen = 4,
		.arp_opcode = htons(RTE_ARP_OP_REQUEST),
		.arp_data.arp_sha = *mac,
	};
	uint32_t ip;

	if (!mbuf)
		return;
	memcpy(&ip, address->bytes, sizeof(ip));
	arp.arp_data.arp_sip = ip;
	arp.arp_data.arp_tip = ip;
	memset(&ether.dst_addr, 0xff, ETH_ALEN);
	memcpy(rte_pktmbuf_mtod(mbuf, void *), &ether, sizeof(ether));
	memcpy(rte_pktmbuf_mtod_offset(mbuf, void *, sizeof(ether)), &arp, sizeof(arp));
	send_tagged(handoff, mbuf, sizeof(ether) + sizeof(arp));
}

void handoff_announce(struct handoff *handoff)
{
	const struct nic_config *config = &handoff->nic->filter.nic;

	for (unsigned i = 0; i < config->address_count; i++)
		if (config->addresses[i].family == AF_INET)
			announce(handoff, &config->addresses[i]);
	transmit_flush(handoff->transmit);
}
