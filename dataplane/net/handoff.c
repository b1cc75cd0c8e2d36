#include "dataplane/net/handoff.h"

#include <unistd.h>

#include <rte_arp.h>

enum {
	SLICE = 8,
	MACS = 2 * ETH_ALEN
};

/* A virtual NIC may vouch for a packet whose checksum was never filled in. The kernel wants one. */
static void finish_checksum(uint8_t *data, const struct frame *frame)
{
	uint8_t *field = data + frame->l4 + (frame->protocol == IPPROTO_TCP ? 16 : 6);
	uint16_t checksum;

	if (frame->fragment || (frame->protocol != IPPROTO_TCP && frame->protocol != IPPROTO_UDP))
		return;
	frame_put16(field, 0);
	checksum = ~frame_l4_sum(frame, data);
	checksum = checksum ? checksum : 0xffff;
	memcpy(field, &checksum, 2);
}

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
	if ((mbuf->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_NONE)
		finish_checksum(data, frame);
	if (frame->l3 > FRAME_ETHER) {
		memmove(data + FRAME_VLAN, data, MACS);
		rte_pktmbuf_adj(mbuf, FRAME_VLAN);
	}
	handoff->waiting[handoff->head++ % HANDOFF_WAITING] = mbuf;
}

bool handoff_to_kernel(struct handoff *handoff)
{
	struct net_counters *counters = handoff->transmit->counters;
	unsigned moved = 0;

	for (; moved < SLICE && handoff->tail != handoff->head; moved++) {
		struct rte_mbuf *mbuf = handoff->waiting[handoff->tail++ % HANDOFF_WAITING];

		if (write(handoff->fd, rte_pktmbuf_mtod(mbuf, void *), mbuf->data_len) > 0)
			counters->kernel_rx_frames++;
		else
			counters->drop_kernel_full++;
		rte_pktmbuf_free(mbuf);
	}
	return moved;
}

static bool may_leave(struct handoff *handoff, uint8_t *data, uint32_t len)
{
	struct frame frame;

	if (!frame_may_leave(&handoff->nic->filter, data, len, &frame))
		return false;
	if (frame.protocol == IPPROTO_UDP)
		detour_note_reply(&handoff->detours, &frame, data);
	if (memcmp(data, tap_router_mac, ETH_ALEN))
		return true;

	struct address client = frame_destination(&frame, data);

	return last_hop_find(&handoff->nic->hops, &client, data);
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

bool handoff_from_kernel(struct handoff *handoff)
{
	struct net_counters *counters = handoff->transmit->counters;
	unsigned moved = 0;

	/* Twice the slice of the other direction, since requests are smaller than their replies. */
	for (; handoff->readable && moved < 2 * SLICE; moved++) {
		struct rte_mbuf *mbuf = rte_pktmbuf_alloc(handoff->transmit->pool);

		if (!mbuf)
			break; /* the frame stays with the kernel */

		uint8_t *data = rte_pktmbuf_mtod(mbuf, uint8_t *);
		ssize_t len = read(handoff->fd, data, rte_pktmbuf_tailroom(mbuf));

		handoff->readable = len > 0;
		if (len > 0 && may_leave(handoff, data, len)) {
			counters->kernel_tx_frames++;
			send_tagged(handoff, mbuf, len);
		} else {
			counters->drop_kernel_egress += len > 0;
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
