#include "dataplane/net/nic.h"

bool nic_prepare(struct nic *nic, const struct frame_filter *filter, unsigned shards,
		 struct error *error)
{
	const struct nic_config *config = &filter->nic;

	nic->filter = *filter;
	return device_prepare(&nic->device, config->device, shards, config->mtu, error) &&
	       tap_open(&nic->tap, RTE_MIN(shards, nic->device.queues), config, error);
}

bool nic_open(struct nic *nic, struct error *error)
{
	const struct nic_config *config = &nic->filter.nic;

	if (!port_open(&nic->port, &nic->device, config->mtu, config->vlan, error))
		return false;
	if (nic->device.kind == DEVICE_AF_PACKET &&
	    !shield_raise(&nic->shield, nic->device.interface, error))
		return false;
	if (nic->device.kind == DEVICE_PCI)
		port_join_groups(&nic->port, config->addresses, config->address_count);
	tap_keep_queues(&nic->tap, nic->port.queues);
	nic->link_was_down = !port_link_is_up(&nic->port);
	return tap_configure(&nic->tap, config, nic->port.mac.addr_bytes, nic->port.mtu, error);
}

void nic_close(struct nic *nic)
{
	tap_close(&nic->tap);
	shield_lower(&nic->shield);
	port_close(&nic->port);
	device_release(&nic->device);
}

void nic_describe(const struct nic *nic, struct port_status *status)
{
	port_describe(&nic->port, status);
	status->link_up &= device_has_carrier(&nic->device);
	memcpy(status->kernel_device, nic->tap.name, sizeof(status->kernel_device));
}

void nic_check(struct nic *nic, struct port_health *health)
{
	port_run_timers();
	*health = (struct port_health){
		.name = nic->device.name,
		.link_up = port_link_is_up(&nic->port) && device_has_carrier(&nic->device),
		.unshielded = nic->shield.filter < 0,
		.was_reset = nic->port.was_reset,
	};
	if (nic->link_was_down && health->link_up)
		nic->announce = true;
	nic->link_was_down = !health->link_up;
}
