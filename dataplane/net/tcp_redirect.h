/*
 * On AF_XDP the kernel still has the NIC, so the service's TCP need not pass through the shards.
 * BPF programs carry it between the interface and the tap, with the driver's offloads. Where they
 * cannot be attached, the hand-off carries it as on any other port.
 */
#pragma once

#include "dataplane/net/device.h"
#include "dataplane/net/frame.h"

/* All zeros is one that is not in use. */
struct tcp_redirect {
	struct bpf_object *filters;
	int xdp_file; /* from which the driver loads the XDP program */
	int interface;
	bool attached;
	struct error failure; /* why it is not in use, if it should be */
};

/* Before the EAL starts. It adds to the device's arguments. */
void tcp_redirect_prepare(struct tcp_redirect *redirect, struct device *device, const char *tap);

/* Once the port has started and the tap is configured. */
void tcp_redirect_start(struct tcp_redirect *redirect, const struct frame_filter *filter,
			const char *tap);

static inline bool tcp_redirect_is_on(const struct tcp_redirect *redirect)
{
	return redirect->attached && !*redirect->failure.text;
}

void tcp_redirect_close(struct tcp_redirect *redirect);
