#include "dataplane/net/port.h"

#include <dlfcn.h>
#include <string.h>
#include <time.h>

#include <rte_dev.h>
#include <rte_errno.h>
#include <rte_timer.h>

#include "dataplane/eal.h"
#include "dataplane/net/frame_pool.h"
#include "dataplane/net/memif_guard.h"
#include "dataplane/net/pollers.h"

enum {
	DESCRIPTORS = 1024,
	BIND_TRIES = 30
};

static bool refused(const struct device *device, const char *step, int code, struct error *error)
{
	const char *said = eal_last_errors();

	return error_set(error, "%s: cannot %s (%s%s%s): %s", device->name, step,
			 rte_strerror(-code), *said ? "; " : "", said, device_advice(device));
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
	bool hardware = device_is_hardware(device);

	port->queues = RTE_MIN(queues, (unsigned)RTE_MIN(info->max_rx_queues, info->max_tx_queues));
	if (hardware && !hashes)
		port->queues = 1;
	port->rss = hardware && port->queues > 1;
	if (port->rss) {
		conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		conf.rx_adv_conf.rss_conf.rss_hf = hashes;
	}
	conf.rxmode.offloads = info->rx_offload_capa & rx;
	port->rx_checksums = conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_UDP_CKSUM;
	port->tx_checksums = (info->tx_offload_capa & tx) == tx;
	conf.txmode.offloads = port->tx_checksums ? tx : 0;
	/* virtio and virtual functions pass only the VLANs that are in their filter. */
	if (hardware && port->vlan)
		conf.rxmode.offloads |= info->rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
	/*
	 * With `lsc`, DPDK stops asking the driver about the link and trusts its interrupts, which
	 * e1000 can lose. But ENA learns of its link in no other way.
	 */
	conf.intr_conf.lsc = !strcmp(info->driver_name, "net_ena");
	conf.intr_conf.rmv = hardware && *info->dev_flags & RTE_ETH_DEV_INTR_RMV;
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
	int node = device_is_hardware(device) ? rte_eth_dev_socket_id(port->id) : SOCKET_ID_ANY;
	int code = rte_eth_dev_adjust_nb_rx_tx_desc(port->id, &rx, &tx);

	for (unsigned queue = 0; !code && queue < port->queues; queue++) {
		if (!port->pools[queue])
			port->pools[queue] = frame_pool_create(device, queue, node);
		if (!port->pools[queue])
			return error_set(
				error,
				"too little memory for the mbufs of %u queues: they need %zu MiB%s",
				port->queues, device_memory(device) >> 20,
				device_is_hardware(device)
					? " of huge pages (dpdk-hugepages.py --setup 1G)"
					: "");
		code = set_up_receiving(port, device, queue, rx, node);
		if (!code)
			code = rte_eth_tx_queue_setup(port->id, queue, tx, node, NULL);
	}
	return !code || refused(device, "set up its queues", code, error);
}

/* A driver that gives both limits shows its own overhead by them. gve's and mana's has no CRC. */
static unsigned largest_mtu(const struct rte_eth_dev_info *info)
{
	if (info->max_mtu != UINT16_MAX && info->max_mtu < info->max_rx_pktlen)
		return info->max_mtu;
	return RTE_MIN(info->max_mtu, info->max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN);
}

/* Settles the MTU, the queues and the offloads, which then hold for the daemon's life. */
static bool negotiate(struct port *port, const struct device *device, struct error *error)
{
	struct rte_eth_dev_info info;
	int code = rte_eth_dev_info_get(port->id, &info);

	if (code)
		return refused(device, "read its capabilities", code, error);
	port->mtu = RTE_MIN(device->mtu, largest_mtu(&info));
	if (device->mtu_given && port->mtu < device->mtu)
		return error_set(error, "%s takes an MTU of at most %u: lower --mtu", device->name,
				 port->mtu);
	/* mana and vmxnet3 want a power of two, and a virtual function's host may grant fewer. */
	for (unsigned queues = device->queues;; queues = rte_align32prevpow2(port->queues - 1)) {
		port->conf = choose(port, device, &info, queues);
		code = rte_eth_dev_configure(port->id, port->queues, port->queues, &port->conf);
		if (!code || !port->rss)
			return !code || refused(device, "configure it", code, error);
	}
}

/* Any thread may raise these. It must not call on the port, so it only says what is needed. */
static int note_event(__rte_unused uint16_t id, enum rte_eth_event_type event, void *context,
		      __rte_unused void *result)
{
	struct port *port = context;
	enum port_state recovering = PORT_RECOVERING;

	if (event == RTE_ETH_EVENT_RECOVERY_SUCCESS)
		atomic_compare_exchange_strong(&port->state, &recovering, PORT_STARTED);
	else if (event == RTE_ETH_EVENT_ERR_RECOVERING)
		port->state = PORT_RECOVERING;
	else
		port->state = event == RTE_ETH_EVENT_INTR_RESET ? PORT_RESET : PORT_GONE;
	sem_post(&port->troubled);
	return 0;
}

static void watch_events(struct port *port, bool watch)
{
	static const enum rte_eth_event_type events[] = {
		RTE_ETH_EVENT_INTR_RESET, RTE_ETH_EVENT_INTR_RMV, RTE_ETH_EVENT_ERR_RECOVERING,
		RTE_ETH_EVENT_RECOVERY_SUCCESS, RTE_ETH_EVENT_RECOVERY_FAILED};

	for (unsigned i = 0; i < RTE_DIM(events); i++) {
		if (watch)
			rte_eth_dev_callback_register(port->id, events[i], note_event, port);
		while (!watch && rte_eth_dev_callback_unregister(port->id, events[i], note_event,
								 port) == -EAGAIN)
			rte_pause();
	}
}

/* From configured to started. */
static bool start(struct port *port, const struct device *device, struct error *error)
{
	int code = port->set_mtu ? rte_eth_dev_set_mtu(port->id, port->mtu) : 0;

	if (code && code != -ENOTSUP)
		return error_set(error, "%s refuses an MTU of %u (%s): lower --mtu", device->name,
				 port->mtu, rte_strerror(-code));
	if (!set_up_queues(port, device, error))
		return false;
	port->state = PORT_STARTED;
	watch_events(port, true);
	code = rte_eth_dev_start(port->id);
	port->started = !code;
	return !code || refused(device, "start it", code, error);
}

/* From started to serving, unless an event has come meanwhile. No reset keeps all the filters. */
static bool set_filters(struct port *port, const struct device *device, struct error *error)
{
	enum port_state started = PORT_STARTED;
	int code = port->conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER
			   ? rte_eth_dev_vlan_filter(port->id, port->vlan, 1)
			   : 0;

	if (code)
		return refused(device, "join the VLAN", code, error);
	/* Ports that filter nothing refuse these, and need neither. IPv6 finds neighbours by
	 * multicast. */
	if (device_is_hardware(device))
		rte_eth_allmulticast_enable(port->id);
	else if (port->vlan && device->kind == DEVICE_AF_XDP)
		rte_eth_promiscuous_enable(port->id);
	if (port->group_count)
		rte_eth_dev_set_mc_addr_list(port->id, port->groups, port->group_count);
	atomic_compare_exchange_strong(&port->state, &started, PORT_SERVING);
	return true;
}

/* DPDK 22.11 opens every VMBus device that is bound to UIO, so the name comes first. */
static bool find(struct port *port, const struct device *device)
{
	struct rte_eth_dev_info info;
	uint16_t id;

	if (rte_eth_dev_get_port_by_name(device->name, &id))
		id = rte_eth_find_next_owned_by(0, RTE_ETH_DEV_NO_OWNER);
	port->found = id < RTE_MAX_ETHPORTS;
	if (port->found)
		port->id = id;
	if (port->found && !rte_eth_dev_info_get(id, &info))
		port->handle = info.device;
	return port->found;
}

bool port_open(struct port *port, const struct device *device, bool set_mtu, unsigned vlan,
	       struct error *error)
{
	port->set_mtu = set_mtu;
	port->vlan = vlan;
	sem_init(&port->troubled, 0, 0);
	if (!find(port, device))
		return refused(device, "open it", -ENODEV, error);
	if (!pollers_open())
		return refused(device, "open it", -ENOMEM, error);
	if (device->kind == DEVICE_MEMIF)
		memif_guard_open();
	capture_log("libbpf.so.1", "libbpf_set_print");
	capture_log("libxdp.so.1", "libxdp_set_print");
	if (!negotiate(port, device, error) || !start(port, device, error) ||
	    !set_filters(port, device, error))
		return false;

	int code = rte_eth_macaddr_get(port->id, &port->mac);

	return !code || refused(device, "read its address", code, error);
}

static void close_device(struct port *port)
{
	if (port->found)
		watch_events(port, false);
	if (port->started)
		rte_eth_dev_stop(port->id);
	if (port->found)
		rte_eth_dev_close(port->id);
	port->started = port->found = false;
}

static int reset(struct port *port)
{
	watch_events(port, false);
	port->started = false;
	return rte_eth_dev_reset(port->id);
}

static int probe_again(struct port *port, const struct device *device)
{
	close_device(port);
	if (port->handle)
		rte_dev_remove(port->handle);
	port->handle = NULL;

	int code = rte_dev_probe(device->arguments);

	return find(port, device) ? 0 : code ?: -ENODEV;
}

static enum port_step reopen(struct port *port, const struct device *device, struct error *error)
{
	int code = port->state == PORT_RESET ? reset(port) : -ENOTSUP;
	struct rte_ether_addr mac;

	if (code == -ENOTSUP) {
		port->state = PORT_GONE;
		code = probe_again(port, device);
	}
	code = code ?: rte_eth_macaddr_get(port->id, &mac);
	/* The kernel's side has the old one, and so has every client. */
	if (!code && !rte_is_same_ether_addr(&mac, &port->mac)) {
		error_set(error, "its MAC address has changed");
		return PORT_BEYOND_REPAIR;
	}
	code = code ?: rte_eth_dev_configure(port->id, port->queues, port->queues, &port->conf);
	if (code) {
		refused(device, "open it again", code, error);
		return PORT_RETRY;
	}
	if (start(port, device, error))
		return PORT_WAIT;
	port->state = PORT_RESET;
	return PORT_RETRY;
}

enum port_step port_repair(struct port *port, const struct device *device, struct error *error)
{
	enum port_state state = port->state; /* clang 14 cannot switch on an atomic. */

	switch (state) {
	case PORT_SERVING:
		return PORT_REPAIRED;
	case PORT_STARTED:
		if (!set_filters(port, device, error))
			return PORT_RETRY;
		if (port_is_usable(port))
			return PORT_REPAIRED;
		break;
	case PORT_RECOVERING:
		break;
	case PORT_RESET:
	case PORT_GONE:
		return reopen(port, device, error);
	}
	error_set(error, "its driver has not finished recovering");
	return PORT_WAIT;
}

static void stop_and_close(void *context)
{
	struct port *port = context;

	if (port_is_usable(port) && rte_eth_promiscuous_get(port->id) == 1)
		rte_eth_promiscuous_disable(port->id);
	close_device(port);
}

void port_close(struct port *port)
{
	memif_guard_close(stop_and_close, port);
	pollers_close();
	for (unsigned queue = 0; queue < port->queues; queue++)
		rte_mempool_free(port->pools[queue]);
	*port = (struct port){0};
}

/* An untrusted virtual function is denied all multicast, but may name a few groups. */
void port_want_groups(struct port *port, const struct address *addresses, unsigned count)
{
	for (const struct address *address = addresses; address < addresses + count; address++)
		if (address->family == AF_INET6)
			port->groups[port->group_count++] =
				(struct rte_ether_addr){{0x33, 0x33, 0xff, address->bytes[13],
							 address->bytes[14], address->bytes[15]}};
	if (port->group_count)
		port->groups[port->group_count++] =
			(struct rte_ether_addr){{0x33, 0x33, 0, 0, 0, 1}};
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
	struct rte_eth_link link;
	struct rte_eth_dev_info info;

	rte_eth_stats_get(port->id, &stats);
	if (rte_eth_link_get_nowait(port->id, &link))
		link = (struct rte_eth_link){0};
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
