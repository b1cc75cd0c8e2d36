#include "tests/stand_in/profiles.h"

#include <string.h>

#define RSS_PORTS                                                      \
	(RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV4_UDP | \
	 RTE_ETH_RSS_NONFRAG_IPV6_TCP | RTE_ETH_RSS_NONFRAG_IPV6_UDP)
#define RSS_ADDRESSES (RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_IPV6)
#define RSS_OTHERS                                                                        \
	(RTE_ETH_RSS_FRAG_IPV4 | RTE_ETH_RSS_NONFRAG_IPV4_OTHER | RTE_ETH_RSS_FRAG_IPV6 | \
	 RTE_ETH_RSS_NONFRAG_IPV6_OTHER)
#define RX_SUMS RTE_ETH_RX_OFFLOAD_CHECKSUM
#define RX_FILTER RTE_ETH_RX_OFFLOAD_VLAN_FILTER
#define TX_L4_SUMS (RTE_ETH_TX_OFFLOAD_UDP_CKSUM | RTE_ETH_TX_OFFLOAD_TCP_CKSUM)
#define TX_SUMS (RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | TX_L4_SUMS)
#define LSC RTE_ETH_DEV_INTR_LSC
#define RMV RTE_ETH_DEV_INTR_RMV

/* Where the device decides, as with most numbers of queues, the value is a plausible one. */
/* clang-format off */
static const struct profile profiles[] = {
	{"mlx5", "mlx5_pci",
	 .max_queues = 1024, .descriptors = {32768, 1, 1}, .least_buffer = 32, .burst_step = 4,
	 .rss_types = RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP | RTE_ETH_RSS_TCP, .rss_table = 512,
	 .rx_offloads = RX_SUMS | RX_FILTER, .tx_offloads = TX_SUMS,
	 .max_mtu = UINT16_MAX, .max_frame = 65536, .flags = LSC | RMV, .fault = FAULT_REMOVED},
	{"ice", "net_ice",
	 .max_queues = 64, .descriptors = {8160, 64, 32}, .least_buffer = 1024, .burst_step = 8,
	 .rss_types = RSS_PORTS | RSS_ADDRESSES | RSS_OTHERS, .rss_table = 512,
	 .rx_offloads = RX_SUMS | RX_FILTER, .tx_offloads = TX_SUMS, .sums_from_seed = true,
	 .max_mtu = 9702, .max_frame = 9728, .flags = LSC, .has_reset = true},
	{"i40e", "net_i40e",
	 .max_queues = 64, .descriptors = {8160, 64, 32}, .least_buffer = 1024, .burst_step = 8,
	 .rss_types = RSS_PORTS | RSS_OTHERS, .rss_table = 512,
	 .rx_offloads = RX_SUMS | RX_FILTER, .tx_offloads = TX_SUMS, .sums_from_seed = true,
	 .max_mtu = 9702, .max_frame = 9728, .flags = LSC, .has_reset = true},
	{"ixgbe", "net_ixgbe",
	 .max_queues = 64, .descriptors = {8192, 64, 8}, .least_buffer = 1024, .burst_step = 4,
	 .rss_types = RSS_PORTS | RSS_ADDRESSES, .rss_table = 128,
	 .rx_offloads = RX_SUMS | RX_FILTER, .tx_offloads = TX_SUMS, .sums_from_seed = true,
	 .max_mtu = 15854, .max_frame = 15872, .flags = LSC, .has_reset = true},
	{"iavf", "net_iavf",
	 .max_queues = 256, .granted_queues = 4, .descriptors = {4096, 64, 32},
	 .least_buffer = 1024, .burst_step = 8,
	 .rss_types = RSS_PORTS | RSS_ADDRESSES | RSS_OTHERS, .rss_table = 64,
	 .rx_offloads = RX_SUMS | RX_FILTER, .tx_offloads = TX_SUMS, .sums_from_seed = true,
	 .max_mtu = 9702, .max_frame = 9728, .flags = LSC, .untrusted = true, .has_reset = true,
	 .fault = FAULT_RESET},
	{"bnxt", "net_bnxt",
	 .max_queues = 64, .descriptors = {4096, 16, 1}, .least_buffer = 1, .burst_step = 8,
	 .rss_types = RSS_PORTS | RSS_ADDRESSES, .rss_table = 128,
	 .rx_offloads = RX_SUMS | RX_FILTER, .tx_offloads = TX_SUMS,
	 .max_mtu = 9574, .max_frame = 9600, .flags = LSC | RMV, .fault = FAULT_RECOVERS},
	{"ena", "net_ena",
	 .max_queues = 8, .descriptors = {1024, 128, 1}, .descriptors_power_of_two = true,
	 .least_buffer = 1400, .burst_step = 1, .rss_types = RSS_PORTS, .rss_table = 128,
	 .rx_offloads = RX_SUMS, .tx_offloads = TX_SUMS, .sums_from_seed = true,
	 .max_mtu = 9216, .max_frame = 9234, .flags = LSC, .link_needs_lsc = true, .has_reset = true,
	 .fault = FAULT_WATCHDOG},
	/* With its newer queue format, on a network of the default MTU. */
	{"gve", "net_gve",
	 .max_queues = 16, .descriptors = {1024, 512, 1}, .least_buffer = 1024, .burst_step = 1,
	 .rss_types = RSS_PORTS | RSS_ADDRESSES, .rss_table = 128,
	 .rx_offloads = RX_SUMS, .tx_offloads = TX_SUMS, .sums_from_seed = true,
	 .max_mtu = 1460, .max_frame = 1474},
	{"gve-22.11", "net_gve",
	 .max_queues = 16, .descriptors = {512, 512, 1}, .least_buffer = 2048,
	 .burst_step = 1, .tx_offloads = TX_L4_SUMS, .sums_from_seed = true,
	 .max_mtu = 1460, .max_frame = 1474},
	{"mana", "net_mana",
	 .max_queues = 64, .queues_power_of_two = true, .descriptors = {8192, 64, 64},
	 .least_buffer = 1024, .burst_step = 1, .rss_types = RSS_PORTS | RSS_ADDRESSES, .rss_table = 64,
	 .rx_offloads = RX_SUMS, .tx_offloads = TX_SUMS,
	 .max_mtu = 9000, .max_frame = 9014, .flags = RMV, .fault = FAULT_REMOVED},
	{"netvsc", "net_netvsc",
	 .max_queues = 64, .descriptors = {4096, 1, 1}, .least_buffer = 1024, .burst_step = 1,
	 .rss_types = RSS_ADDRESSES | RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV6_TCP |
		      RTE_ETH_RSS_NONFRAG_IPV4_UDP, .rss_table = 128,
	 .rx_offloads = RX_SUMS, .tx_offloads = TX_SUMS, .sums_from_seed = true,
	 .max_mtu = UINT16_MAX, .max_frame = 65536, .flags = LSC},
	/* As QEMU emulates it. */
	{"e1000", "net_e1000_em",
	 .max_queues = 1, .descriptors = {4096, 32, 8}, .least_buffer = 256, .burst_step = 1,
	 .rx_offloads = RX_SUMS | RX_FILTER, .tx_offloads = TX_SUMS, .sums_from_seed = true,
	 .max_mtu = UINT16_MAX, .max_frame = 16128, .flags = LSC, .loses_lsc = true},
};
/* clang-format on */

const struct profile *profile_find(const char *name)
{
	for (unsigned i = 0; name && i < RTE_DIM(profiles); i++)
		if (!strcmp(profiles[i].name, name))
			return &profiles[i];
	return NULL;
}
