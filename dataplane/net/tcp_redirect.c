#include "dataplane/net/tcp_redirect.h"

#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "dataplane/net/bpf/service.h"
#include "dataplane/net/tap.h"

#define XDP_PROGRAM "belay_xdp"

enum {
	/* Of the filters. A killed daemon leaves one behind, which the next start replaces. */
	HANDLE = 11211,
	PRIORITY = 1,
	MOST_MAPS = 4,
};

_Static_assert((int)BPF_SERVICE_ADDRESSES == NET_MAX_NIC_ADDRESSES, "room for every address");

static const uint8_t tc_object[] = {
#include "dataplane/net/bpf/tc.inc"
};

static const uint8_t xdp_object[] = {
#include "dataplane/net/bpf/xdp.inc"
};

/* Returns the id of the interface's XDP program or 0, and describes it if that is allowed. */
static uint32_t find_xdp_program(int interface, struct bpf_prog_info *info)
{
	uint32_t id = 0, size = sizeof(*info);
	int fd = bpf_xdp_query_id(interface, 0, &id) || !id ? -1 : bpf_prog_get_fd_by_id(id);

	if (fd >= 0) {
		bpf_obj_get_info_by_fd(fd, info, &size);
		close(fd);
	}
	return id;
}

/* The driver attaches a program only where there is none. A killed daemon leaves its own behind. */
static bool clear_interface(int interface)
{
	struct bpf_prog_info info = {0};

	return !find_xdp_program(interface, &info) ||
	       (!strcmp(info.name, XDP_PROGRAM) && !bpf_xdp_detach(interface, 0, NULL));
}

static struct bpf_tc_hook hook_of(int interface, enum bpf_tc_attach_point point)
{
	return (struct bpf_tc_hook){sizeof(struct bpf_tc_hook), interface, point};
}

static int attach_filter(const struct bpf_object *filters, const char *name,
			 struct bpf_tc_hook hook)
{
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = HANDLE, .priority = PRIORITY,
		    .prog_fd = bpf_program__fd(bpf_object__find_program_by_name(filters, name)),
		    .flags = BPF_TC_F_REPLACE);
	int code = bpf_tc_hook_create(&hook);

	return code && code != -EEXIST ? code : bpf_tc_attach(&hook, &filter);
}

static int attach_filters(struct tcp_redirect *redirect, int tap)
{
	redirect->filters = bpf_object__open_mem(tc_object, sizeof(tc_object), NULL);

	int code = redirect->filters ? bpf_object__load(redirect->filters) : -errno;

	code = code
		       ?: attach_filter(redirect->filters, "belay_from_tap",
					hook_of(tap, BPF_TC_EGRESS));
	code = code
		       ?: attach_filter(redirect->filters, "belay_to_tap",
					hook_of(redirect->interface, BPF_TC_INGRESS));
	redirect->attached = !code;
	return code;
}

static int offer_xdp_program(struct tcp_redirect *redirect, struct device *device)
{
	size_t len = strlen(device->arguments);

	redirect->xdp_file = memfd_create("belay-xdp", MFD_CLOEXEC);
	if (redirect->xdp_file < 0 ||
	    write(redirect->xdp_file, xdp_object, sizeof(xdp_object)) != sizeof(xdp_object))
		return -errno;
	snprintf(device->arguments + len, sizeof(device->arguments) - len,
		 ",xdp_prog=/proc/self/fd/%d", redirect->xdp_file);
	return 0;
}

void tcp_redirect_prepare(struct tcp_redirect *redirect, struct device *device, const char *tap)
{
	if (device->kind != DEVICE_AF_XDP || device_has_own_xdp_program(device))
		return;
	redirect->interface = (int)if_nametoindex(device->interface);

	libbpf_print_fn_t print = libbpf_set_print(NULL);
	bool clear = clear_interface(redirect->interface);
	int code = clear ? attach_filters(redirect, (int)if_nametoindex(tap)) : 0;

	libbpf_set_print(print);
	if (!clear)
		error_set(&redirect->failure, "%s has another XDP program", device->interface);
	else if (code || (code = offer_xdp_program(redirect, device)))
		error_set(&redirect->failure, "its BPF filters cannot be attached (%s)",
			  strerror(-code));
}

/* The tap comes last, since it turns the program on. */
static bool fill_maps(int service_map, int tap_map, const struct bpf_service *service)
{
	const uint32_t key = 0;

	return !bpf_map_update_elem(service_map, &key, service, BPF_ANY) &&
	       !bpf_map_update_elem(tap_map, &key, &service->tap, BPF_ANY);
}

/* The driver loaded that program, so its maps are found through the kernel. */
static int open_xdp_map(int interface, const char *name)
{
	uint32_t ids[MOST_MAPS] = {0};
	struct bpf_prog_info program = {.nr_map_ids = MOST_MAPS, .map_ids = (uintptr_t)ids};

	find_xdp_program(interface, &program);
	for (unsigned i = 0; i < MOST_MAPS && ids[i]; i++) {
		struct bpf_map_info map = {0};
		uint32_t size = sizeof(map);
		int fd = bpf_map_get_fd_by_id(ids[i]);

		if (fd >= 0 && !bpf_obj_get_info_by_fd(fd, &map, &size) && !strcmp(map.name, name))
			return fd;
		if (fd >= 0)
			close(fd);
	}
	return -1;
}

static bool tell_xdp_program(int interface, const struct bpf_service *service)
{
	int maps[] = {open_xdp_map(interface, "service"), open_xdp_map(interface, "tap")};
	bool told = fill_maps(maps[0], maps[1], service);

	for (unsigned i = 0; i < 2; i++)
		if (maps[i] >= 0)
			close(maps[i]);
	return told;
}

void tcp_redirect_start(struct tcp_redirect *redirect, const struct frame_filter *filter,
			const char *tap)
{
	struct bpf_service service = {.address_count = filter->nic.address_count,
				      .interface = redirect->interface,
				      .tap = if_nametoindex(tap),
				      .tcp_port = htons(filter->tcp_port),
				      .vlan = filter->nic.vlan};

	if (!tcp_redirect_is_on(redirect))
		return;
	memcpy(service.router_mac, tap_router_mac, ETH_ALEN);
	for (unsigned i = 0; i < service.address_count; i++) {
		const struct address *address = &filter->nic.addresses[i];
		uint8_t *end = (uint8_t *)(&service.addresses[i] + 1);

		service.addresses[i].words[2] = htonl(UINT16_MAX);
		memcpy(end - address_size(address), address->bytes, address_size(address));
	}
	if (!fill_maps(bpf_object__find_map_fd_by_name(redirect->filters, "service"),
		       bpf_object__find_map_fd_by_name(redirect->filters, "tap"), &service) ||
	    !tell_xdp_program(redirect->interface, &service))
		error_set(&redirect->failure, "its BPF programs cannot be configured (%s)",
			  strerror(errno));
}

/* The driver detaches the XDP program, and the tap's filter goes with the tap. */
void tcp_redirect_close(struct tcp_redirect *redirect)
{
	struct bpf_tc_hook hook = hook_of(redirect->interface, BPF_TC_INGRESS);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = HANDLE, .priority = PRIORITY);

	if (redirect->attached)
		bpf_tc_detach(&hook, &filter);
	bpf_object__close(redirect->filters);
	if (redirect->xdp_file > 0)
		close(redirect->xdp_file);
	*redirect = (struct tcp_redirect){0};
}
