#include "dataplane/net/port.h"

#include <dlfcn.h>
#include <time.h>

#include <rte_errno.h>
#include <rte_memzone.h>
#include <rte_timer.h>

#include "dataplane/eal.h"
#include "dataplane/net/memif_guard.h"

enum {
	DESCRIPTORS = 1024,
	POOL_CACHE = 256,
	PAGE = 4096,
	BIND_TRIES = 30
};

static bool refused(const struct device *device, const char *step, int code, struct error *error)
{
	const char *said = eal_last_errors();

	return error_set(error, "%s: cannot %s (%s%s%s): %s", device->name, step,
			 rte_strerror(-code), *said ? "; " : "", said, device_advice(device));
}

static void free_zone(__rte_unused struct rte_mempool_memhdr *chunk, void *zone)
{
	rte_memzone_free(zone);
}

/*
 * On ordinary pages DPDK leaves gaps between mbufs, but AF_XDP registers a pool as one gapless run.
 * No virtual device needs DMA addresses, so their pools are laid out by hand.
 */
static struct rte_mempool *create_gapless_pool(const char *name, const struct device *device)
{
	struct rte_pktmbuf_pool_private layout = {.mbuf_data_room_size = device->mbuf_room};
	unsigned flags = RTE_MEMPOOL_F_NO_IOVA_CONTIG |
			 (device->kind == DEVICE_AF_XDP ? RTE_MEMPOOL_F_NO_SPREAD : 0);
	unsigned size = sizeof(struct rte_mbuf) + device->mbuf_room;
	size_t bytes = (size_t)device->mbufs * rte_mempool_calc_obj_size(size, flags, NULL);
	const struct rte_memzone *zone =
		rte_memzone_reserve_aligned(name, bytes + PAGE, SOCKET_ID_ANY, 0, PAGE);
	struct rte_mempool *pool = rte_mempool_create_empty(name, device->mbufs, size, POOL_CACHE,
							    sizeof(layout), SOCKET_ID_ANY, flags);

	if (!zone || !pool || rte_mempool_set_ops_byname(pool, "ring_mp_mc", NULL) ||
	    rte_mempool_populate_iova(pool, zone->addr, zone->iova, bytes, free_zone,
				      (void *)zone) <= 0) {
		rte_mempool_free(pool);
		rte_memzone_free(zone);
		return NULL;
	}
	rte_pktmbuf_pool_init(pool, &layout);
	rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
	return pool;
}

static struct rte_mempool *create_pool(const struct port *port, const struct device *device,
				       unsigned queue)
{
	struct rte_mempool *pool;
	char name[RTE_MEMPOOL_NAMESIZE];

	snprintf(name, sizeof(name), "frames%u", queue);
	if (device->kind != DEVICE_PCI)
		return create_gapless_pool(name, device);
	pool = rte_pktmbuf_pool_create(name, device->mbufs, POOL_CACHE, 0, device->mbuf_room,
				       rte_eth_dev_socket_id(port->id));
	return pool ? pool
		    : rte_pktmbuf_pool_create(name, device->mbufs, POOL_CACHE, 0, device->mbuf_room,
					      SOCKET_ID_ANY);
}

static struct rte_eth_conf choose(struct port *port, const struct device *device,
				  const struct rte_eth_dev_info *info, unsigned queues)
{
	const uint64_t rx = RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM |
			    RTE_ETH_RX_OFFLOAD_TCP_CKSUM;
	const uint64_t tx = RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM;
	uint64_t hashes =
		info->flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP | RTE_ETH_RSS_TCP);
	struct rte_eth_conf conf = {.rxmode.mtu = port->mtu};

	port->queues = RTE_MIN(queues, (unsigned)RTE_MIN(info->max_rx_queues, info->max_tx_queues));
	if (device->kind == DEVICE_PCI && !hashes)
		port->queues = 1;
	port->rss = device->kind == DEVICE_PCI && port->queues > 1;
	if (port->rss) {
		conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		conf.rx_adv_conf.rss_conf.rss_hf = hashes;
	}
	conf.rxmode.offloads = info->rx_offload_capa & rx;
	port->rx_checksums = conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_UDP_CKSUM;
	port->tx_checksums = (info->tx_offload_capa & tx) == tx;
	conf.txmode.offloads = port->tx_checksums ? tx : 0;
	return conf;
}

static int log_bpf(int level, const char *format, va_list arguments)
{
	return rte_vlog(level ? RTE_LOG_DEBUG : RTE_LOG_ERR, RTE_LOGTYPE_USER1, format, arguments);
}

/* The libraries under the AF_XDP driver write to standard error even when all goes well. */
static void capture_log(const char *library, const char *setter)
{
	void *handle = dlopen(library, RTLD_NOW | RTLD_NOLOAD);
	void *(*set_print)(int (*)(int, const char *, va_list)) =
		handle ? dlsym(handle, setter) : NULL;

	if (set_print)
		set_print(log_bpf);
	if (handle)
		dlclose(handle);
}

static int set_up_receiving(const struct port *port, const struct device *device, unsigned queue,
			    uint16_t descriptors, int node)
{
	struct rte_eth_dev_info info;
	int code = rte_eth_dev_info_get(port->id, &info);

	if (code)
		return code;
	/* Otherwise one full queue fills the buffer that all share. */
	info.default_rxconf.rx_drop_en |= port->rss;

	/* After a kill -9 the kernel takes a moment to let go of the AF_XDP queue. */
	for (unsigned tries = device->kind == DEVICE_AF_XDP ? BIND_TRIES : 1;;) {
		code = rte_eth_rx_queue_setup(port->id, queue, descriptors, node,
					      &info.default_rxconf, port->pools[queue]);
		if (!code || !--tries)
			return code;
		nanosleep(&(struct timespec){.tv_nsec = 50000000}, NULL);
	}
}

static bool set_up_queues(struct port *port, const struct device *device, struct error *error)
{
	uint16_t rx = device->kind == DEVICE_AF_XDP ? 2 * DESCRIPTORS : DESCRIPTORS, tx = rx;
	int node = device->kind == DEVICE_PCI ? rte_eth_dev_socket_id(port->id) : SOCKET_ID_ANY;
	int code = rte_eth_dev_adjust_nb_rx_tx_desc(port->id, &rx, &tx);

	for (unsigned queue = 0; !code && queue < port->queues; queue++) {
		port->pools[queue] = create_pool(port, device, queue);
		if (!port->pools[queue])
			return error_set(
				error,
				"too little memory for the mbufs of %u queues: they need %zu MiB%s",
				port->queues, device_memory(device) >> 20,
				device->kind == DEVICE_PCI
					? " of huge pages (dpdk-hugepages.py --setup 1G)"
					: "");
		code = set_up_receiving(port, device, queue, rx, node);
		if (!code)
			code = rte_eth_tx_queue_setup(port->id, queue, tx, node, NULL);
	}
	return !code || refused(device, "set up its queues", code, error);
}

static bool configure(struct port *port, const struct device *device, bool set_mtu, unsigned vlan,
		      struct error *error)
{
	struct rte_eth_dev_info info;
	int code = rte_eth_dev_info_get(port->id, &info);

	if (code)
		return refused(device, "read its capabilities", code, error);

	unsigned most =
		RTE_MIN(info.max_mtu, info.max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN);

	if (port->mtu > most)
		return error_set(error, "%s takes an MTU of at most %u: lower --mtu", device->name,
				 most);
	/* virtio and virtual functions pass only the VLANs that are in their filter. */
	port->vlan_filter = vlan && device->kind == DEVICE_PCI &&
			    (info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER);
	/* vmxnet3 may want a power of two, and a virtual function's host may grant fewer queues. */
	for (unsigned queues = device->queues;; queues = rte_align32prevpow2(port->queues - 1)) {
		struct rte_eth_conf conf = choose(port, device, &info, queues);

		conf.rxmode.offloads |= port->vlan_filter ? RTE_ETH_RX_OFFLOAD_VLAN_FILTER : 0;
		code = rte_eth_dev_configure(port->id, port->queues, port->queues, &conf);
		if (!code || !port->rss)
			break;
	}
	if (code)
		return refused(device, "configure it", code, error);
	code = set_mtu ? rte_eth_dev_set_mtu(port->id, port->mtu) : 0;
	if (code && code != -ENOTSUP)
		return error_set(error, "%s refuses an MTU of %u (%s): lower --mtu", device->name,
				 port->mtu, rte_strerror(-code));
	return true;
}

static int note_reset(__rte_unused uint16_t id, __rte_unused enum rte_eth_event_type event,
		      void *port, __rte_unused void *result)
{
	((struct port *)port)->was_reset = true;
	return 0;
}

bool port_open(struct port *port, const struct device *device, bool set_mtu, unsigned vlan,
	       struct error *error)
{
	int code;

	port->id = rte_eth_find_next_owned_by(0, RTE_ETH_DEV_NO_OWNER);
	port->found = port->id < RTE_MAX_ETHPORTS;
	port->mtu = device->mtu;
	if (!port->found)
		return refused(device, "open it", -ENODEV, error);
	if (device->kind == DEVICE_MEMIF && !memif_guard_open())
		return refused(device, "open it", -ENOMEM, error);
	capture_log("libbpf.so.1", "libbpf_set_print");
	capture_log("libxdp.so.1", "libxdp_set_print");
	if (!configure(port, device, set_mtu, vlan, error) || !set_up_queues(port, device, error))
		return false;
	code = rte_eth_dev_start(port->id);
	if (code)
		return refused(device, "start it", code, error);
	port->started = true;
	rte_eth_dev_callback_register(port->id, RTE_ETH_EVENT_INTR_RESET, note_reset, port);
	code = port->vlan_filter ? rte_eth_dev_vlan_filter(port->id, vlan, 1) : 0;
	if (code)
		return refused(device, "join the VLAN", code, error);
	code = rte_eth_macaddr_get(port->id, &port->mac);
	if (code)
		return refused(device, "read its address", code, error);
	/* Ports that filter nothing refuse these, and need neither. IPv6 finds neighbours by
	 * multicast. */
	if (device->kind == DEVICE_PCI)
		rte_eth_allmulticast_enable(port->id);
	else if (vlan && device->kind == DEVICE_AF_XDP)
		rte_eth_promiscuous_enable(port->id);
	return true;
}

static void stop_and_close(void *context)
{
	struct port *port = context;

	while (port->started && rte_eth_dev_callback_unregister(port->id, RTE_ETH_EVENT_INTR_RESET,
								note_reset, port) == -EAGAIN)
		rte_pause();
	if (port->started && rte_eth_promiscuous_get(port->id) == 1)
		rte_eth_promiscuous_disable(port->id);
	if (port->started)
		rte_eth_dev_stop(port->id);
	if (port->found)
		rte_eth_dev_close(port->id);
}

void port_close(struct port *port)
{
	memif_guard_close(stop_and_close, port);
	for (unsigned queue = 0; queue < port->queues; queue++)
		rte_mempool_free(port->pools[queue]);
	*port = (struct port){0};
}

/* An untrusted virtual function is denied all multicast, but may name a few groups. */
void port_join_groups(const struct port *port, const struct address *addresses, unsigned count)
{
	struct rte_ether_addr groups[NET_MAX_NIC_ADDRESSES + 1] = {{{0x33, 0x33, 0, 0, 0, 1}}};
	unsigned joined = 1;

	for (const struct address *address = addresses; address < addresses + count; address++)
		if (address->family == AF_INET6)
			groups[joined++] =
				(struct rte_ether_addr){{0x33, 0x33, 0xff, address->bytes[13],
							 address->bytes[14], address->bytes[15]}};
	if (joined > 1)
		rte_eth_dev_set_mc_addr_list(port->id, groups, joined);
}

/* It does nothing unless the driver has started the timer library. */
void port_run_timers(void)
{
	rte_timer_manage();
}

bool port_link_is_up(const struct port *port)
{
	struct rte_eth_link link;

	return !rte_eth_link_get_nowait(port->id, &link) && link.link_status;
}

void port_describe(const struct port *port, struct port_status *status)
{
	struct rte_eth_stats stats = {0};
	struct rte_eth_link link = {0};
	struct rte_eth_dev_info info;

	rte_eth_stats_get(port->id, &stats);
	rte_eth_link_get_nowait(port->id, &link);
	*status = (struct port_status){
		.link_up = link.link_status,
		.speed_mbps = link.link_speed == RTE_ETH_SPEED_NUM_UNKNOWN ? 0 : link.link_speed,
		.mtu = port->mtu,
		.queues = port->queues,
		.numa_node = rte_eth_dev_socket_id(port->id),
		.rss = port->rss,
		.rx_checksum_offload = port->rx_checksums,
		.tx_checksum_offload = port->tx_checksums,
		.rx_packets = stats.ipackets,
		.tx_packets = stats.opackets,
		.rx_bytes = stats.ibytes,
		.tx_bytes = stats.obytes,
		.rx_missed = stats.imissed,
		.rx_no_mbuf = stats.rx_nombuf,
		.rx_errors = stats.ierrors,
		.tx_errors = stats.oerrors,
	};
	rte_eth_dev_get_name_by_port(port->id, status->name);
	rte_ether_format_addr(status->mac, sizeof(status->mac), &port->mac);
	if (!rte_eth_dev_info_get(port->id, &info))
		snprintf(status->driver, sizeof(status->driver), "%s", info.driver_name);
	for (unsigned queue = 0; queue < port->queues; queue++) {
		status->mbufs += port->pools[queue]->size;
		status->mbufs_free += rte_mempool_avail_count(port->pools[queue]);
	}
}
