#include "dataplane/net/device.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <rte_kvargs.h>
#include <rte_mbuf.h>
#include <rte_pci.h>

#include "dataplane/eal.h"

enum {
	DEFAULT_MTU = 1500,
	MBUF_OVERHEAD = sizeof(struct rte_mbuf) + RTE_CACHE_LINE_SIZE,
	MBUFS = 4608, /* for full rings, and all that the shard and the hand-off can hold */
	MAX_TAP_QUEUES = 4,
	/* The kernel reassembles fragments before AF_PACKET sees them, so a frame holds a datagram.
	 */
	PACKET_FRAME = 511 * 128,
};

/* Returns whether the arguments have the key, and copies its value. */
static bool argument(const struct device *device, const char *key, char *value, size_t size)
{
	const char *list = strchr(device->arguments, ',');
	struct rte_kvargs *pairs = list ? rte_kvargs_parse(list + 1, NULL) : NULL;
	const char *found = pairs ? rte_kvargs_get(pairs, key) : NULL;

	if (found)
		snprintf(value, size, "%s", found);
	rte_kvargs_free(pairs);
	return found;
}

/* Returns the key's number, after adding the key with `fallback` if the user left it out. */
static unsigned default_argument(struct device *device, const char *key, unsigned fallback)
{
	size_t len = strlen(device->arguments);
	char value[16];

	if (argument(device, key, value, sizeof(value)))
		return strtoul(value, NULL, 10);
	snprintf(device->arguments + len, sizeof(device->arguments) - len, ",%s=%u", key, fallback);
	return fallback;
}

bool device_has_own_xdp_program(const struct device *device)
{
	char value[1];

	return argument(device, "xdp_prog", value, sizeof(value)) ||
	       argument(device, "use_cni", value, sizeof(value)) ||
	       argument(device, "use_pinned_map", value, sizeof(value));
}

static bool ask_interface(const struct device *device, unsigned long question, struct ifreq *answer)
{
	memcpy(answer->ifr_name, device->interface, IFNAMSIZ);
	return !ioctl(device->claim, question, answer);
}

/* A driver that will not say has one queue. */
static struct ethtool_channels interface_channels(const struct device *device)
{
	struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
	struct ifreq request = {.ifr_data = (void *)&channels};

	ask_interface(device, SIOCETHTOOL, &request);
	return channels;
}

bool device_has_carrier(const struct device *device)
{
	struct ifreq request = {0};

	return !device->interface[0] ||
	       (ask_interface(device, SIOCGIFFLAGS, &request) && request.ifr_flags & IFF_RUNNING);
}

/*
 * A second daemon's failed start would detach the first one's XDP program. An abstract socket name
 * makes a lock that belongs to the network namespace and ends with the process.
 */
static bool claim_interface(struct device *device, unsigned index, struct error *error)
{
	struct sockaddr_un name = {.sun_family = AF_UNIX};

	snprintf(name.sun_path + 1, sizeof(name.sun_path) - 1, "belay/interface/%u", index);
	device->claim = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (device->claim >= 0 && !bind(device->claim, (struct sockaddr *)&name, sizeof(name)))
		return true;
	if (errno == EADDRINUSE)
		return error_set(
			error,
			"interface %s is in use by another belayd: stop it, or give --nic another interface",
			device->interface);
	return error_set(error, "cannot claim %s: %s", device->interface, strerror(errno));
}

static bool prepare_interface(struct device *device, struct error *error)
{
	struct ifreq request = {0};
	char name[64];

	if (!argument(device, "iface", name, sizeof(name)))
		return error_set(error, "--nic %s needs an interface, as in %s,iface=eth1",
				 device->name, device->name);

	unsigned index = strlen(name) < IFNAMSIZ ? if_nametoindex(name) : 0;

	if (!index)
		return error_set(error, "there is no interface '%s' for --nic: ip link lists them",
				 name);
	memcpy(device->interface, name, strlen(name) + 1);
	if (!claim_interface(device, index, error))
		return false;
	if (ask_interface(device, SIOCGIFFLAGS, &request) && !(request.ifr_flags & IFF_UP))
		return error_set(error, "interface %s is down: run ip link set %s up", name, name);
	if (!device->mtu && ask_interface(device, SIOCGIFMTU, &request))
		device->mtu = RTE_MIN((unsigned)request.ifr_mtu, (unsigned)DEFAULT_MTU);
	return true;
}

static bool prepare_af_xdp(struct device *device, struct error *error)
{
	if (!prepare_interface(device, error))
		return false;

	struct ethtool_channels channels = interface_channels(device);
	unsigned queues = RTE_MAX(channels.combined_count, 1U);
	char chosen[16];

	/* Frames on a queue that the driver cannot open would go to the kernel, unanswered. */
	if (channels.combined_count + channels.rx_count > queues &&
	    !argument(device, "start_queue", chosen, sizeof(chosen)))
		return error_set(
			error,
			"interface %s has %u receive-only queues, which DPDK's AF_XDP driver cannot open together: run ethtool -L %s rx %d",
			device->interface, channels.rx_count, device->interface,
			!channels.combined_count);

	unsigned first = default_argument(device, "start_queue", 0);

	device->queues =
		default_argument(device, "queue_count", first < queues ? queues - first : 1);
	/* Within the smallest page, since a NIC cannot reach across two. 2,048 wait in the fill
	 * ring. */
	device->mbuf_room = 4096 - MBUF_OVERHEAD;
	device->mbufs = MBUFS + 1024;
	return true;
}

static bool prepare_af_packet(struct device *device, struct error *error)
{
	char value[16];

	if (!prepare_interface(device, error))
		return false;
	device->queues = default_argument(device, "qpairs", 1);
	device->mbuf_room = UINT16_MAX;
	device->mbufs = 1023;
	if (argument(device, "framesz", value, sizeof(value)) ||
	    argument(device, "blocksz", value, sizeof(value)))
		return true;
	default_argument(device, "framesz", PACKET_FRAME);
	/* The least that is a whole number both of frames and of pages. */
	default_argument(device, "blocksz", PACKET_FRAME / 128 * getpagesize());
	return true;
}

bool device_driver_is_shared(const char *driver)
{
	return !strcmp(driver, "mlx4_core") || !strcmp(driver, "mlx5_core") ||
	       !strcmp(driver, "mana");
}

/* Returns false if the bus has no such device. `driver` is then "none" if it is unbound. */
static bool find_on_bus(const char *bus, const char *name, char driver[NAME_MAX + 1])
{
	char path[128], target[PATH_MAX] = "";

	snprintf(path, sizeof(path), "/sys/bus/%s/devices/%s/driver", bus, name);
	snprintf(driver, NAME_MAX + 1, "%s",
		 readlink(path, target, sizeof(target) - 1) > 0 ? basename(target) : "none");
	*strrchr(path, '/') = 0;
	return !access(path, F_OK);
}

static bool check_pci(const struct device *device, struct error *error)
{
	char name[PCI_PRI_STR_SIZE], driver[NAME_MAX + 1];
	struct rte_pci_addr address;

	rte_pci_addr_parse(device->name, &address);
	rte_pci_device_name(&address, name, sizeof(name));
	if (!find_on_bus("pci", name, driver))
		return error_set(
			error, "there is no PCI device %s: dpdk-devbind.py --status lists the NICs",
			name);
	if (!strcmp(driver, "vfio-pci") || !strcmp(driver, "uio_pci_generic") ||
	    !strcmp(driver, "igb_uio") || device_driver_is_shared(driver))
		return true;
	return error_set(
		error,
		"NIC %s is not bound to a driver that DPDK can use (it has %s): run modprobe vfio-pci && dpdk-devbind.py --bind=vfio-pci %s, or keep the driver and use --nic net_af_xdp0,iface=NAME",
		name, driver, name);
}

static bool check_vmbus(struct device *device, struct error *error)
{
	char driver[NAME_MAX + 1];

	for (char *at = device->name; *at; at++)
		*at = (char)tolower(*at);
	if (!find_on_bus("vmbus", device->name, driver))
		return error_set(
			error,
			"there is no VMBus device %s: readlink /sys/class/net/*/device lists the NICs",
			device->name);
	return !strcmp(driver, "uio_hv_generic") ||
	       error_set(
		       error,
		       "NIC %s is not bound to a driver that DPDK can use (it has %s): run driverctl -b vmbus set-override %s uio_hv_generic",
		       device->name, driver, device->name);
}

static enum device_kind kind_of(const char *name)
{
	if (eal_is_pci(name))
		return DEVICE_PCI;
	if (eal_is_vmbus(name))
		return DEVICE_VMBUS;
	if (strstr(name, "net_af_xdp") == name)
		return DEVICE_AF_XDP;
	if (strstr(name, "net_af_packet") == name || strstr(name, "eth_af_packet") == name)
		return DEVICE_AF_PACKET;
	if (strstr(name, "net_memif") == name)
		return DEVICE_MEMIF;
	return strstr(name, "net_tap") == name ? DEVICE_TAP : DEVICE_VIRTUAL;
}

static bool prepare_kind(struct device *device, struct error *error)
{
	if (device->kind == DEVICE_PCI)
		return check_pci(device, error);
	if (device->kind == DEVICE_VMBUS)
		return check_vmbus(device, error);
	if (device->kind == DEVICE_AF_XDP)
		return prepare_af_xdp(device, error);
	if (device->kind == DEVICE_AF_PACKET)
		return prepare_af_packet(device, error);
	if (device->kind == DEVICE_TAP)
		device->queues = RTE_MIN(device->queues, (unsigned)MAX_TAP_QUEUES);
	if (if_nametoindex(device->name))
		return error_set(
			error,
			"--nic takes a DPDK device, and %s is a kernel interface: use --nic net_af_xdp0,iface=%s",
			device->name, device->name);
	return true;
}

bool device_prepare(struct device *device, const char *arguments, unsigned shards, unsigned mtu,
		    struct error *error)
{
	*device = (struct device){
		.queues = shards, .mtu = mtu, .mtu_given = mtu, .mbufs = MBUFS, .claim = -1};
	if (strlen(arguments) > sizeof(device->arguments) - 128)
		return error_set(error, "the arguments of --nic are too long");
	memcpy(device->arguments, arguments, strlen(arguments));
	snprintf(device->name, sizeof(device->name), "%.*s", (int)strcspn(arguments, ","),
		 arguments);
	device->kind = kind_of(device->name);
	if (!prepare_kind(device, error))
		return false;
	if (!device->queues || device->queues > RTE_MAX_QUEUES_PER_PORT)
		return error_set(error, "--nic asks for %u queues; give it 1 to %d", device->queues,
				 RTE_MAX_QUEUES_PER_PORT);
	if (!device->mtu)
		device->mtu = DEFAULT_MTU;
	/* NICs round their buffers down to a KiB, and a whole frame must fit in one. */
	if (!device->mbuf_room)
		device->mbuf_room =
			RTE_PKTMBUF_HEADROOM + RTE_ALIGN(RTE_MAX(device->mtu, 1500U) + 256, 1024U);
	return true;
}

void device_release(struct device *device)
{
	if (device->claim >= 0)
		close(device->claim);
	device->claim = -1;
}

size_t device_memory(const struct device *device)
{
	size_t pool = (size_t)device->mbufs * (device->mbuf_room + 2 * MBUF_OVERHEAD);

	return device->queues * (pool + (2 << 20));
}

const char *device_advice(const struct device *device)
{
	switch (device->kind) {
	case DEVICE_PCI:
		return "a PCI NIC needs huge pages (dpdk-hugepages.py --setup 1G) and access to /dev/vfio; belayd --doctor checks both";
	case DEVICE_VMBUS:
		return "a VMBus NIC needs huge pages (dpdk-hugepages.py --setup 1G), root and DPDK's netvsc driver; belayd --doctor checks the first two";
	case DEVICE_AF_XDP:
		return "AF_XDP needs root (or CAP_NET_ADMIN, CAP_NET_RAW, CAP_BPF, CAP_SYS_ADMIN and CAP_IPC_LOCK), DPDK's driver (Debian's librte-net-af-xdp*), and an interface with no other XDP program";
	case DEVICE_AF_PACKET:
		return "AF_PACKET needs root (or CAP_NET_ADMIN and CAP_NET_RAW) and DPDK's driver (Debian's librte-net-af-packet*)";
	default:
		return "check the device's name and arguments, and that its driver's package (librte-net-*) is installed";
	}
}
