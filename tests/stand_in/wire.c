#include "tests/stand_in/wire.h"

#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <rte_net.h>

enum {
	FRAMES_A_POLL = 64,
	LARGEST_FRAME = 16 << 10,
	TAG = 4,
};

struct wire wire = {PTHREAD_MUTEX_INITIALIZER, .mac = {{2, 0, 0, 0, 0, 1}}};

/* A received frame's layers. `l4` is 0 unless it is whole TCP or UDP. */
struct layers {
	unsigned l3;
	unsigned l4;
	unsigned end;
	bool v4;
	bool v6;
	bool udp;
};

void wire_require(bool condition, const char *rule)
{
	if (condition)
		return;
	fprintf(stderr, "stand-in %s: %s\n", wire.profile ? wire.profile->name : "", rule);
	abort();
}

void wire_plug_in(const char *interface)
{
	struct ifreq request = {.ifr_flags = IFF_TAP | IFF_NO_PI};

	snprintf(request.ifr_name, IFNAMSIZ, "%s", interface);
	wire.tap = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	wire_require(wire.tap >= 0 && !ioctl(wire.tap, TUNSETIFF, &request), "no tap device");
}

static unsigned get16(const uint8_t *at)
{
	return at[0] << 8 | at[1];
}

static void put16(uint8_t *at, unsigned value)
{
	at[0] = value >> 8;
	at[1] = value;
}

static unsigned sum(unsigned total, const uint8_t *data, unsigned len)
{
	for (unsigned i = 0; i < len; i++)
		total += data[i] << (i % 2 ? 0 : 8);
	while (total >> 16)
		total = (total & 0xffff) + (total >> 16);
	return total;
}

static unsigned pseudo_sum(const uint8_t *frame, const struct layers *layers)
{
	return sum((layers->udp ? IPPROTO_UDP : IPPROTO_TCP) + layers->end - layers->l4,
		   frame + layers->l3 + (layers->v4 ? 12 : 8), layers->v4 ? 8 : 32);
}

static struct layers parse(const uint8_t *frame, unsigned len)
{
	struct layers layers = {RTE_ETHER_HDR_LEN +
				(get16(frame + 12) == RTE_ETHER_TYPE_VLAN) * TAG};
	const uint8_t *ip = frame + layers.l3;

	layers.v4 = get16(ip - 2) == RTE_ETHER_TYPE_IPV4;
	layers.v6 = get16(ip - 2) == RTE_ETHER_TYPE_IPV6;
	layers.end = layers.l3 + (layers.v4 ? get16(ip + 2) : 40 + get16(ip + 4));

	unsigned protocol = ip[layers.v4 ? 9 : 6];
	bool whole = layers.v4 ? !(get16(ip + 6) & 0x3fff) : layers.v6;

	layers.udp = protocol == IPPROTO_UDP;
	if (whole && (layers.udp || protocol == IPPROTO_TCP) && layers.end <= len)
		layers.l4 = layers.l3 + (layers.v4 ? (ip[0] & 15) * 4 : 40);
	return layers;
}

static bool passes_filters(const uint8_t *frame, unsigned len, const struct layers *layers)
{
	const struct registers *set = &wire.registers;
	bool filters_vlans = wire.profile->untrusted ||
			     set->conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
	bool wanted = !memcmp(frame, &wire.mac, 6) ||
		      !memcmp(frame, "\xff\xff\xff\xff\xff\xff", 6) ||
		      (frame[0] & 1 && set->all_multicast);

	for (unsigned i = 0; i < set->group_count; i++)
		wanted |= !memcmp(frame, &set->groups[i], 6);
	if (layers->l3 > RTE_ETHER_HDR_LEN && filters_vlans)
		wanted &= (get16(frame + 14) & 0xfff) == set->vlan;
	return wanted && len <= layers->l3 + set->mtu;
}

/* The table is the drivers' default, which deals its entries out in turn. */
static unsigned choose_queue(const uint8_t *frame, const struct layers *layers)
{
	const struct rte_eth_conf *conf = &wire.registers.conf;
	uint64_t types = conf->rxmode.mq_mode == RTE_ETH_MQ_RX_RSS && (layers->v4 || layers->v6)
				 ? conf->rx_adv_conf.rss_conf.rss_hf
				 : 0;
	uint64_t by_ports = layers->v4 ? (layers->udp ? RTE_ETH_RSS_NONFRAG_IPV4_UDP
						      : RTE_ETH_RSS_NONFRAG_IPV4_TCP)
				       : (layers->udp ? RTE_ETH_RSS_NONFRAG_IPV6_UDP
						      : RTE_ETH_RSS_NONFRAG_IPV6_TCP);
	unsigned hash = sum(0, frame + layers->l3 + (layers->v4 ? 12 : 8), layers->v4 ? 8 : 32);

	if (layers->l4 && types & by_ports)
		hash = sum(hash, frame + layers->l4, 4);
	else if (!(types & (layers->v4 ? RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_FRAG_IPV4
				       : RTE_ETH_RSS_IPV6 | RTE_ETH_RSS_FRAG_IPV6)))
		return 0;
	return hash % wire.profile->rss_table % wire.registers.queues;
}

static uint64_t verify_sums(const uint8_t *frame, const struct layers *layers)
{
	uint64_t offloads = wire.registers.conf.rxmode.offloads, flags = 0;
	uint64_t l4_offload =
		layers->udp ? RTE_ETH_RX_OFFLOAD_UDP_CKSUM : RTE_ETH_RX_OFFLOAD_TCP_CKSUM;

	if (layers->v4 && offloads & RTE_ETH_RX_OFFLOAD_IPV4_CKSUM)
		flags |= sum(0, frame + layers->l3, (frame[layers->l3] & 15) * 4) == 0xffff
				 ? RTE_MBUF_F_RX_IP_CKSUM_GOOD
				 : RTE_MBUF_F_RX_IP_CKSUM_BAD;
	if (layers->l4 && layers->l4 < layers->end && offloads & l4_offload)
		flags |= sum(pseudo_sum(frame, layers), frame + layers->l4,
			     layers->end - layers->l4) == 0xffff
				 ? RTE_MBUF_F_RX_L4_CKSUM_GOOD
				 : RTE_MBUF_F_RX_L4_CKSUM_BAD;
	return flags;
}

static void take_frames(void)
{
	static uint8_t frame[LARGEST_FRAME];
	struct registers *set = &wire.registers;
	ssize_t len;

	for (unsigned i = 0; i < FRAMES_A_POLL && (len = read(wire.tap, frame, sizeof(frame))) > 0;
	     i++) {
		struct layers layers = parse(frame, len);
		struct ring *ring = &set->rx[choose_queue(frame, &layers)];

		if (wire.broken || !passes_filters(frame, len, &layers))
			continue;
		if (ring->filled - ring->taken == ring->size) {
			set->stats.imissed++;
			continue;
		}

		struct rte_mbuf *mbuf = ring->mbufs[ring->filled++ % ring->size];
		char *data = rte_pktmbuf_append(mbuf, len);

		wire_require(data, "a frame within the MTU does not fit an mbuf");
		memcpy(data, frame, len);
		mbuf->ol_flags = verify_sums(frame, &layers);
		mbuf->packet_type = layers.l4 && layers.udp ? RTE_PTYPE_L4_UDP : 0;
		set->stats.ipackets++;
		set->stats.ibytes += len;
	}
}

static uint16_t receive(void *queue, struct rte_mbuf **mbufs, uint16_t most)
{
	struct ring *ring = queue;
	uint16_t count = 0;

	wire_require(wire.running, "a receive burst on a port that is not started");
	pthread_mutex_lock(&wire.lock);
	take_frames();
	while (count < most - most % wire.profile->burst_step && ring->taken != ring->filled) {
		struct rte_mbuf **slot = &ring->mbufs[ring->taken % ring->size];
		struct rte_mbuf *fresh = rte_pktmbuf_alloc(ring->pool);

		wire.registers.stats.rx_nombuf += !fresh;
		if (!fresh)
			break;
		mbufs[count++] = *slot;
		*slot = fresh;
		ring->taken++;
	}
	pthread_mutex_unlock(&wire.lock);
	return count;
}

/* As hardware does, it goes by the mbuf's lengths and flags, and trusts them. */
static void fill_in_sums(uint8_t *frame, const struct rte_mbuf *mbuf)
{
	uint64_t offloads = wire.registers.conf.txmode.offloads;
	uint8_t *ip = frame + mbuf->l2_len, *udp = ip + mbuf->l3_len;

	wire_require(!(mbuf->ol_flags & ~RTE_MBUF_F_TX_OFFLOAD_MASK),
		     "receive flags on a sent frame");
	wire_require(!rte_validate_tx_offload(mbuf), "offload flags that contradict each other");
	if (mbuf->ol_flags & RTE_MBUF_F_TX_IP_CKSUM) {
		wire_require(offloads & RTE_ETH_TX_OFFLOAD_IPV4_CKSUM, "IPv4 offload is not on");
		put16(ip + 10, ~sum(0, ip, mbuf->l3_len));
	}
	if (!(mbuf->ol_flags & RTE_MBUF_F_TX_L4_MASK))
		return;
	wire_require((mbuf->ol_flags & RTE_MBUF_F_TX_L4_MASK) == RTE_MBUF_F_TX_UDP_CKSUM &&
			     offloads & RTE_ETH_TX_OFFLOAD_UDP_CKSUM,
		     "that checksum offload is not on");

	struct layers layers = parse(frame, mbuf->data_len);

	if (!wire.profile->sums_from_seed)
		put16(udp + 6, pseudo_sum(frame, &layers));
	put16(udp + 6, (~sum(0, udp, frame + layers.end - udp) & 0xffff) ?: 0xffff);
}

static uint16_t transmit(void *queue, struct rte_mbuf **mbufs, uint16_t count)
{
	static uint8_t frame[LARGEST_FRAME];
	struct ring *ring = queue;

	wire_require(wire.running, "a transmit burst on a port that is not started");
	if (wire.broken)
		return 0;
	pthread_mutex_lock(&wire.lock);
	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = mbufs[i],
				**slot = &ring->mbufs[ring->filled++ % ring->size];

		wire_require(mbuf->nb_segs == 1, "a chain, though MULTI_SEGS is not on");
		memcpy(frame, rte_pktmbuf_mtod(mbuf, void *), mbuf->data_len);
		wire_require(mbuf->data_len <= parse(frame, mbuf->data_len).l3 + wire.registers.mtu,
			     "a frame above the MTU");
		fill_in_sums(frame, mbuf);
		wire.registers.stats.oerrors += write(wire.tap, frame, mbuf->data_len) < 0;
		wire.registers.stats.opackets++;
		wire.registers.stats.obytes += mbuf->data_len;
		rte_pktmbuf_free(*slot);
		*slot = mbuf;
	}
	pthread_mutex_unlock(&wire.lock);
	return count;
}

static void open_ring(struct ring *ring)
{
	wire_require(ring->size, "a queue was not set up");
	ring->mbufs = calloc(ring->size, sizeof(struct rte_mbuf *));
	ring->taken = ring->filled = 0;
	wire_require(!ring->pool || !rte_pktmbuf_alloc_bulk(ring->pool, ring->mbufs, ring->size),
		     "too few mbufs to fill a receive ring");
}

static void close_ring(struct ring *ring)
{
	rte_pktmbuf_free_bulk(ring->mbufs, ring->size);
	free(ring->mbufs);
}

/* ethdev has just put in the bursts of net_null, or its own that do nothing. */
static void take_over_bursts(uint16_t port)
{
	static void *rx[WIRE_MAX_QUEUES], *tx[WIRE_MAX_QUEUES];
	struct rte_eth_fp_ops *bursts = &rte_eth_fp_ops[port];

	for (unsigned queue = 0; queue < WIRE_MAX_QUEUES; queue++) {
		rx[queue] = &wire.registers.rx[queue];
		tx[queue] = &wire.registers.tx[queue];
	}
	bursts->rxq.data = rx;
	bursts->txq.data = tx;
	bursts->rx_pkt_burst = receive;
	bursts->tx_pkt_burst = transmit;
}

void wire_start(uint16_t port)
{
	for (unsigned queue = 0; queue < wire.registers.queues; queue++) {
		open_ring(&wire.registers.rx[queue]);
		open_ring(&wire.registers.tx[queue]);
	}
	take_over_bursts(port);
	wire.running = true;
}

void wire_stop(uint16_t port)
{
	take_over_bursts(port);
	if (!atomic_exchange(&wire.running, false))
		return;
	for (unsigned queue = 0; queue < wire.registers.queues; queue++) {
		close_ring(&wire.registers.rx[queue]);
		close_ring(&wire.registers.tx[queue]);
	}
}
