/* The dedicated NIC as a whole: the DPDK port, and the tap that stands behind it. */
#pragma once

#include "dataplane/net/frame.h"
#include "dataplane/net/last_hop.h"
#include "dataplane/net/repair.h"
#include "dataplane/net/shield.h"
#include "dataplane/net/tap.h"
#include "dataplane/net/tcp_redirect.h"

/* Set up by the control core. The shards only read it, but for `announce` and `hops`. */
struct nic {
	struct frame_filter filter;
	struct device device;
	struct port port;
	struct tap tap;
	struct shield shield;
	struct tcp_redirect redirect;
	struct repair repair;
	struct port_status status; /* the last that the port could give */
	unsigned repairs_seen;
	bool link_was_down;
	atomic_bool announce; /* the link has come up, and has not been told the addresses since */
	struct last_hops hops;
};

/* The two halves of opening a NIC, before and after the EAL starts. Close it even on failure. */
bool nic_prepare(struct nic *nic, const struct frame_filter *filter, unsigned shards,
		 struct error *error);
bool nic_open(struct nic *nic, struct error *error);
void nic_close(struct nic *nic);

void nic_describe(struct nic *nic, struct port_status *status);

/* For the control core, about once a second. */
void nic_check(struct nic *nic, struct port_health *health);
