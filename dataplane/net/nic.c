#include "dataplane/net/nic.h"

#include <errno.h>

bool nic_prepare(struct nic *nic, const struct frame_filter *filter, unsigned shards,
		 struct error *error)
{
	const struct nic_config *config = &filter->nic;

	nic->filter = *filter;
	return device_prepare(&nic->device, config->device, shards, config->mtu, error) &&
	       tap_open(&nic->tap, RTE_MIN(shards, nic->device.queues), config, error);
}

/*
 * AF_PACKET copies frames but does not take them, so the kernel would answer each a second time and
 * expose the host. Reverse-path filtering drops all IPv4 on an interface that has no address.
 */
static bool shield_interface(struct nic *nic, struct error *error)
{
	const char *name = nic->device.interface;

	if (sysctl_change(&nic->shield[0], AF_INET, name, "rp_filter", 1) &&
	    (sysctl_change(&nic->shield[1], AF_INET6, name, "disable_ipv6", 1) || errno == ENOENT))
		return true;
	return error_set(
		error,
		"cannot keep the kernel off %s (/proc/sys/net: %s): run as root, or use net_af_xdp0",
		name, strerror(errno));
}

bool nic_open(struct nic *nic, struct error *error)
{
	const struct nic_config *config = &nic->filter.nic;

	if (!port_open(&nic->port, &nic->device, config->mtu, config->vlan, error))
		return false;
	if (nic->device.kind == DEVICE_AF_PACKET && !shield_interface(nic, error))
		return false;
	tap_keep_queues(&nic->tap, nic->port.queues);
	return tap_configure(&nic->tap, config, nic->port.mac.addr_bytes, nic->port.mtu, error);
}

void nic_close(struct nic *nic)
{
	tap_close(&nic->tap);
	sysctl_undo(&nic->shield[1]);
	sysctl_undo(&nic->shield[0]);
	port_close(&nic->port);
	device_release(&nic->device);
}

void nic_describe(const struct nic *nic, struct port_status *status)
{
	port_describe(&nic->port, status);
	status->link_up &= device_has_carrier(&nic->device);
	memcpy(status->kernel_device, nic->tap.name, sizeof(status->kernel_device));
}
