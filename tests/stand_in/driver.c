/*
 * A stand-in for a real NIC's driver, to be preloaded into a program that has a net_null port.
 * Distributions do not ship DPDK's headers for drivers, so it takes the place of ethdev's public
 * functions, and passes each call on. ethdev asks for a port's limits through the same functions,
 * so its own checks then hold the program to the profile.
 *
 * STAND_IN names the profile. STAND_IN_EVENTS names a FIFO, whose lines are the words in `events`.
 */
#include <dlfcn.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_dev.h>
#include <rte_timer.h>

#include "tests/stand_in/wire.h"

#define NEXT(function) ((typeof(&(function)))dlsym(RTLD_NEXT, #function))
#define NULL_PORT "net_null0"

static struct {
	atomic_bool cable_out;
	atomic_bool recovering;
	atomic_bool absent; /* neither a reset nor a probe succeeds */
	atomic_bool new_mac;
	atomic_bool watchdog_due;
	atomic_bool asked_for_removal;
	struct rte_timer watchdog;
} device;

static void raise_event(enum rte_eth_event_type event)
{
	void *(*find)(const char *) = dlsym(RTLD_DEFAULT, "rte_eth_dev_allocated");
	int (*tell)(void *, enum rte_eth_event_type, void *) =
		dlsym(RTLD_DEFAULT, "rte_eth_dev_callback_process");

	tell(find(NULL_PORT), event, NULL);
}

static void check_watchdog(__rte_unused struct rte_timer *timer, __rte_unused void *context)
{
	if (atomic_exchange(&device.watchdog_due, false))
		raise_event(RTE_ETH_EVENT_INTR_RESET);
}

static void fail(void)
{
	enum fault_habit habit = wire.profile->fault;

	device.absent = wire.broken = true;
	device.watchdog_due = habit == FAULT_WATCHDOG;
	if (habit == FAULT_RESET)
		raise_event(RTE_ETH_EVENT_INTR_RESET);
	if (habit == FAULT_REMOVED && device.asked_for_removal)
		raise_event(RTE_ETH_EVENT_INTR_RMV);
	if (habit == FAULT_RECOVERS) {
		raise_event(RTE_ETH_EVENT_ERR_RECOVERING);
		device.recovering = true;
	}
}

static void come_back(void)
{
	device.absent = false;
	if (!atomic_exchange(&device.recovering, false))
		return;
	wire.broken = false;
	raise_event(RTE_ETH_EVENT_RECOVERY_SUCCESS);
}

static void give_up(void)
{
	device.recovering = false;
	raise_event(RTE_ETH_EVENT_RECOVERY_FAILED);
}

static void change_mac(void)
{
	device.new_mac = true;
}

static void toggle_cable(void)
{
	device.cable_out = !device.cable_out;
}

static void *follow_events(void *path)
{
	static const struct {
		const char *line;
		void (*happen)(void);
	} events[] = {{"fail\n", fail},
		      {"come back\n", come_back},
		      {"give up\n", give_up},
		      {"change MAC\n", change_mac},
		      {"toggle cable\n", toggle_cable}};
	FILE *fifo = fopen(path, "r+e");
	char line[32];

	if (fifo)
		__fsetlocking(fifo,
			      FSETLOCKING_BYCALLER); /* or else exit would wait for this thread */
	while (fifo && fgets(line, sizeof(line), fifo))
		for (unsigned i = 0; i < RTE_DIM(events); i++)
			if (!strcmp(line, events[i].line))
				events[i].happen();
	return NULL;
}

static void power_on(void)
{
	pthread_t thread;

	wire.profile = profile_find(getenv("STAND_IN"));
	wire_require(wire.profile, "STAND_IN names no profile");
	wire_plug_in("eth0");
	rte_timer_subsystem_init();
	rte_timer_init(&device.watchdog);
	pthread_create(&thread, NULL, follow_events, getenv("STAND_IN_EVENTS"));
	pthread_detach(thread);
}

static void forget_settings(void)
{
	wire.registers = (struct registers){0};
	wire.mac.addr_bytes[4] += atomic_exchange(&device.new_mac, false);
	wire.broken = false;
}

static void require_no_recovery(void)
{
	wire_require(!device.recovering, "a call that changes the port while its driver recovers");
}

int rte_eth_dev_info_get(uint16_t port_id, struct rte_eth_dev_info *dev_info)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	int code = NEXT(rte_eth_dev_info_get)(port_id, dev_info);

	pthread_once(&once, power_on);
	if (code)
		return code;

	const struct profile *profile = wire.profile;

	dev_info->driver_name = profile->driver;
	dev_info->max_rx_queues = dev_info->max_tx_queues = profile->max_queues;
	dev_info->rx_desc_lim = dev_info->tx_desc_lim = profile->descriptors;
	dev_info->min_rx_bufsize = profile->least_buffer;
	dev_info->flow_type_rss_offloads = profile->rss_types;
	dev_info->reta_size = profile->rss_table;
	dev_info->rx_offload_capa = profile->rx_offloads;
	dev_info->tx_offload_capa = profile->tx_offloads;
	dev_info->min_mtu = RTE_ETHER_MIN_MTU;
	dev_info->max_mtu = profile->max_mtu;
	dev_info->max_rx_pktlen = profile->max_frame;
	*(uint32_t *)dev_info->dev_flags |= profile->flags;
	return 0;
}

int rte_eth_dev_configure(uint16_t port_id, uint16_t nb_rx_queue, uint16_t nb_tx_queue,
			  const struct rte_eth_conf *eth_conf)
{
	const struct profile *profile = wire.profile;

	require_no_recovery();
	if (wire.broken)
		return -EIO;
	if (nb_rx_queue != nb_tx_queue ||
	    nb_rx_queue > (profile->granted_queues ?: WIRE_MAX_QUEUES) ||
	    (profile->queues_power_of_two && !rte_is_power_of_2(nb_rx_queue)))
		return -EINVAL;

	int code = NEXT(rte_eth_dev_configure)(port_id, nb_rx_queue, nb_tx_queue, eth_conf);

	if (code)
		return code;
	wire.registers.conf = *eth_conf;
	wire.registers.queues = nb_rx_queue;
	wire.registers.mtu = eth_conf->rxmode.mtu ?: RTE_ETHER_MTU;
	device.asked_for_removal = eth_conf->intr_conf.rmv;
	return 0;
}

static bool takes_descriptors(uint16_t count)
{
	return !wire.profile->descriptors_power_of_two || rte_is_power_of_2(count);
}

int rte_eth_rx_queue_setup(uint16_t port_id, uint16_t rx_queue_id, uint16_t nb_rx_desc,
			   unsigned int socket_id, const struct rte_eth_rxconf *rx_conf,
			   struct rte_mempool *mb_pool)
{
	if (!takes_descriptors(nb_rx_desc))
		return -EINVAL;
	wire.registers.rx[rx_queue_id] = (struct ring){mb_pool, .size = nb_rx_desc};
	return NEXT(rte_eth_rx_queue_setup)(port_id, rx_queue_id, nb_rx_desc, socket_id, rx_conf,
					    mb_pool);
}

int rte_eth_tx_queue_setup(uint16_t port_id, uint16_t tx_queue_id, uint16_t nb_tx_desc,
			   unsigned int socket_id, const struct rte_eth_txconf *tx_conf)
{
	if (!takes_descriptors(nb_tx_desc))
		return -EINVAL;
	wire.registers.tx[tx_queue_id] = (struct ring){.size = nb_tx_desc};
	return NEXT(rte_eth_tx_queue_setup)(port_id, tx_queue_id, nb_tx_desc, socket_id, tx_conf);
}

int rte_eth_dev_start(uint16_t port_id)
{
	require_no_recovery();

	int code = NEXT(rte_eth_dev_start)(port_id);

	if (code)
		return code;
	wire_start(port_id);
	if (wire.profile->fault == FAULT_WATCHDOG)
		rte_timer_reset(&device.watchdog, rte_get_timer_hz() / 10, PERIODICAL,
				rte_lcore_id(), check_watchdog, NULL);
	return 0;
}

int rte_eth_dev_stop(uint16_t port_id)
{
	int code = NEXT(rte_eth_dev_stop)(port_id);

	rte_timer_stop_sync(&device.watchdog);
	wire_stop(port_id);
	return code;
}

int rte_eth_dev_reset(uint16_t port_id)
{
	require_no_recovery();
	if (!wire.profile->has_reset)
		return -ENOTSUP;
	rte_eth_dev_stop(port_id);
	if (device.absent)
		return -EIO;
	forget_settings();
	return 0;
}

int rte_dev_probe(__rte_unused const char *devargs)
{
	wire_require(!wire.running, "a probe of a port that is still open");
	if (device.absent)
		return -ENODEV;
	forget_settings();
	return NEXT(rte_dev_probe)(NULL_PORT);
}

int rte_eth_link_get_nowait(__rte_unused uint16_t port_id, struct rte_eth_link *link)
{
	bool known = wire.registers.conf.intr_conf.lsc ? !wire.profile->loses_lsc
						       : !wire.profile->link_needs_lsc;

	*link = (struct rte_eth_link){0};
	link->link_speed = RTE_ETH_SPEED_NUM_25G;
	link->link_status = known && wire.running && !device.cable_out;
	return 0;
}

int rte_eth_macaddr_get(__rte_unused uint16_t port_id, struct rte_ether_addr *mac_addr)
{
	*mac_addr = wire.mac;
	return 0;
}

int rte_eth_stats_get(__rte_unused uint16_t port_id, struct rte_eth_stats *stats)
{
	pthread_mutex_lock(&wire.lock);
	*stats = wire.registers.stats;
	pthread_mutex_unlock(&wire.lock);
	return 0;
}

int rte_eth_dev_vlan_filter(__rte_unused uint16_t port_id, uint16_t vlan_id, int on)
{
	require_no_recovery();
	if (!(wire.registers.conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER))
		return -ENOSYS;
	wire.registers.vlan = on ? vlan_id : 0;
	return 0;
}

int rte_eth_allmulticast_enable(__rte_unused uint16_t port_id)
{
	require_no_recovery();
	wire.registers.all_multicast = !wire.profile->untrusted;
	return wire.profile->untrusted ? -EPERM : 0;
}

int rte_eth_dev_set_mc_addr_list(__rte_unused uint16_t port_id, struct rte_ether_addr *mc_addr_set,
				 uint32_t nb_mc_addr)
{
	require_no_recovery();
	if (nb_mc_addr > WIRE_MAX_GROUPS)
		return -ENOSPC;
	memcpy(wire.registers.groups, mc_addr_set, nb_mc_addr * sizeof(*mc_addr_set));
	wire.registers.group_count = nb_mc_addr;
	return 0;
}
