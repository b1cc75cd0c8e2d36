#include "dataplane/net/nic.h"

bool nic_prepare(struct nic *nic, const struct frame_filter *filter, unsigned shards,
		 struct error *error)
{
	const struct nic_config *config = &filter->nic;

	nic->filter = *filter;
	if (!device_prepare(&nic->device, config->device, shards, config->mtu, error) ||
	    !tap_open(&nic->tap, RTE_MIN(shards, nic->device.queues), config, error))
		return false;
	tcp_redirect_prepare(&nic->redirect, &nic->device, nic->tap.name);
	return true;
}

bool nic_open(struct nic *nic, struct error *error)
{
	const struct nic_config *config = &nic->filter.nic;

	if (device_is_hardware(&nic->device))
		port_want_groups(&nic->port, config->addresses, config->address_count);
	if (!port_open(&nic->port, &nic->device, true, config->vlan, error))
		return false;
	if (nic->device.kind == DEVICE_AF_PACKET &&
	    !shield_raise(&nic->shield, nic->device.interface, error))
		return false;
	tap_keep_queues(&nic->tap, nic->port.queues);
	port_describe(&nic->port, &nic->status);
	nic->link_was_down = !nic->status.link_up;
	if (!tap_configure(&nic->tap, config, nic->port.mac.addr_bytes, nic->port.mtu, error))
		return false;
	tcp_redirect_start(&nic->redirect, &nic->filter, nic->tap.name);
	return repair_start(&nic->repair, &nic->port, &nic->device, error);
}

void nic_close(struct nic *nic)
{
	repair_stop(&nic->repair);
	tcp_redirect_close(&nic->redirect);
	tap_close(&nic->tap);
	shield_lower(&nic->shield);
	port_close(&nic->port);
	device_release(&nic->device);
}

void nic_describe(struct nic *nic, struct port_status *status)
{
	nic->status.link_up = false;
	if (repair_borrow_port(&nic->repair)) {
		port_describe(&nic->port, &nic->status);
		repair_return_port(&nic->repair);
	}
	*status = nic->status;
	status->link_up &= device_has_carrier(&nic->device);
	status->repairs = nic->repair.done;
	memcpy(status->kernel_device, nic->tap.name, sizeof(status->kernel_device));
}

void nic_check(struct nic *nic, struct port_health *health)
{
	*health = (struct port_health){
		.name = nic->device.name,
		.unshielded = nic->shield.filter < 0,
		.slow_tcp = *nic->redirect.failure.text ? nic->redirect.failure.text : NULL,
		.repairs = nic->repair.done,
		.lost = nic->repair.failed ? nic->repair.error.text : NULL,
	};
	health->in_service = repair_borrow_port(&nic->repair);
	if (health->in_service) {
		health->link_up = port_link_is_up(&nic->port) && device_has_carrier(&nic->device);
		port_run_timers();
		repair_return_port(&nic->repair);
	}
	/* A switch forgets the addresses when the link drops, however briefly. */
	nic->link_was_down |= health->repairs != nic->repairs_seen;
	nic->repairs_seen = health->repairs;
	if (nic->link_was_down && health->link_up)
		nic->announce = true;
	nic->link_was_down = !health->link_up;
}
