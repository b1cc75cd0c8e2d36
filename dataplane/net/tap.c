#include "dataplane/net/tap.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <netlink/route/addr.h>
#include <netlink/route/link.h>
#include <netlink/route/neighbour.h>
#include <netlink/route/route.h>
#include <netlink/route/rule.h>

#include "dataplane/net/sysctl.h"

enum {
	RULE_PRIORITY = 11211,
	FIRST_TABLE = 0x42000000,
	QUEUE_LENGTH = 4096
};

const uint8_t tap_router_mac[ETH_ALEN] = {0x02, 'b', 'e', 'l', 'a', 'y'};

/* No host has these; they only name tap_router_mac in routes. */
static const struct address router_v4 = {{169, 254, 255, 254}, AF_INET, 32};
static const struct address router_v6 = {{0xfe, 0x80, [14] = 0xbe, 0x1a}, AF_INET6, 128};

static bool is_on_host(const struct address *address)
{
	int fd = socket(address->family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	union socket_address name, local;
	socklen_t len = address_to_socket(address, 9, &name);
	bool found = false;

	/* Connecting sends nothing, and a host reaches its own address from that same address. */
	if (fd >= 0 && !connect(fd, &name.any, len) && !getsockname(fd, &local.any, &len)) {
		struct address source = address_from_socket(&local.any);

		found = address_equal(&source, address);
	}
	if (fd >= 0)
		close(fd);
	return found;
}

static bool add_queue(struct tap *tap)
{
	struct ifreq request = {.ifr_flags = IFF_TAP | IFF_NO_PI | IFF_MULTI_QUEUE | IFF_VNET_HDR};
	int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);

	if (fd < 0)
		return false;
	tap->fds[tap->queues++] = fd;
	memcpy(request.ifr_name, tap->name, IFNAMSIZ);
	if (ioctl(fd, TUNSETIFF, &request) ||
	    ioctl(fd, TUNSETOFFLOAD, TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6))
		return false;
	memcpy(tap->name, request.ifr_name, IFNAMSIZ);
	return true;
}

bool tap_open(struct tap *tap, unsigned queues, const struct nic_config *nic, struct error *error)
{
	char text[ADDRESS_TEXT_SIZE];

	*tap = (struct tap){.name = "belay%d"};
	for (unsigned i = 0; i < nic->address_count; i++)
		if (is_on_host(&nic->addresses[i]))
			return error_set(
				error,
				"address %s is already in use on this host: give --ip one of its own, or remove it from its interface (ip address del)",
				address_format(&nic->addresses[i], text));
	while (tap->queues < queues)
		if (!add_queue(tap))
			return error_set(
				error, "cannot make the tap device that --nic needs (%s): %s",
				strerror(errno),
				errno == ENOENT || errno == ENODEV
					? "run modprobe tun"
					: "run as root, or with CAP_NET_ADMIN and access to /dev/net/tun");
	return true;
}

void tap_keep_queues(struct tap *tap, unsigned queues)
{
	while (tap->queues > queues)
		close(tap->fds[--tap->queues]);
}

static struct nl_addr *to_netlink(const struct address *address, unsigned prefix)
{
	struct nl_addr *built =
		nl_addr_build(address->family, address->bytes, address_size(address));

	if (built)
		nl_addr_set_prefixlen(built, (int)prefix);
	return built;
}

/* These return a libnl error code. */
static int set_link(struct tap *tap, const uint8_t mac[ETH_ALEN], unsigned mtu)
{
	struct rtnl_link *link = NULL, *change = rtnl_link_alloc();
	struct nl_addr *address = nl_addr_build(AF_LLC, mac, ETH_ALEN);
	int code = change && address ? rtnl_link_get_kernel(tap->netlink, 0, tap->name, &link)
				     : -NLE_NOMEM;

	if (!code) {
		rtnl_link_set_addr(change, address);
		rtnl_link_set_mtu(change, mtu);
		rtnl_link_set_txqlen(change, QUEUE_LENGTH);
		rtnl_link_set_flags(change, IFF_UP);
		code = rtnl_link_change(tap->netlink, link, change, 0);
	}
	nl_addr_put(address);
	rtnl_link_put(change);
	rtnl_link_put(link);
	return code;
}

static int add_address(struct tap *tap, int index, struct nl_addr *local)
{
	struct rtnl_addr *entry = rtnl_addr_alloc();
	int code = entry ? rtnl_addr_set_local(entry, local) : -NLE_NOMEM;

	if (!code) {
		rtnl_addr_set_ifindex(entry, index);
		rtnl_addr_set_flags(entry, IFA_F_NODAD | IFA_F_NOPREFIXROUTE);
		code = rtnl_addr_add(tap->netlink, entry, 0);
	}
	rtnl_addr_put(entry);
	return code;
}

static int add_router(struct tap *tap, int index, struct nl_addr *router)
{
	struct nl_addr *mac = nl_addr_build(AF_LLC, tap_router_mac, ETH_ALEN);
	struct rtnl_neigh *entry = rtnl_neigh_alloc();
	int code = mac && entry ? rtnl_neigh_set_dst(entry, router) : -NLE_NOMEM;

	if (!code) {
		rtnl_neigh_set_ifindex(entry, index);
		rtnl_neigh_set_lladdr(entry, mac);
		rtnl_neigh_set_state(entry, NUD_PERMANENT);
		code = rtnl_neigh_add(tap->netlink, entry, NLM_F_CREATE | NLM_F_REPLACE);
	}
	rtnl_neigh_put(entry);
	nl_addr_put(mac);
	return code;
}

static int add_route(struct tap *tap, int index, uint32_t table, struct address subnet,
		     struct nl_addr *router)
{
	struct rtnl_nexthop *hop = rtnl_route_nh_alloc();
	struct rtnl_route *route = rtnl_route_alloc();

	for (unsigned bit = subnet.prefix; bit < 128; bit++)
		subnet.bytes[bit / 8] &= ~(0x80 >> bit % 8);

	struct nl_addr *to = to_netlink(&subnet, subnet.prefix);
	int code = hop && route && to ? rtnl_route_set_dst(route, to) : -NLE_NOMEM;

	if (!code) {
		rtnl_route_nh_set_ifindex(hop, index);
		if (router) {
			rtnl_route_nh_set_gateway(hop, router);
			rtnl_route_nh_set_flags(hop, RTNH_F_ONLINK);
			rtnl_route_set_flags(route, RTNH_F_ONLINK);
		}
		rtnl_route_add_nexthop(route, hop);
		rtnl_route_set_table(route, table);
		code = rtnl_route_add(tap->netlink, route, NLM_F_REPLACE);
	} else if (hop) {
		rtnl_route_nh_free(hop);
	}
	rtnl_route_put(route);
	nl_addr_put(to);
	return code;
}

/* A rule outlives a killed daemon. It is harmless without its table, and the next start adopts it.
 */
static int add_rule(struct tap *tap, uint32_t table, struct nl_addr *source)
{
	struct rtnl_rule *rule = rtnl_rule_alloc();
	int code = rule ? rtnl_rule_set_src(rule, source) : -NLE_NOMEM;

	if (!code) {
		rtnl_rule_set_prio(rule, RULE_PRIORITY);
		rtnl_rule_set_table(rule, table);
		rtnl_rule_set_action(rule, FR_ACT_TO_TBL);
		code = rtnl_rule_add(tap->netlink, rule, NLM_F_EXCL);
	}
	if (code && code != -NLE_EXIST) {
		rtnl_rule_put(rule);
		return code;
	}
	tap->rules[tap->rule_count++] = rule;
	return 0;
}

static int carry(struct tap *tap, int index, const struct nic_config *nic,
		 const struct address *address)
{
	const struct address *router_address = address->family == AF_INET ? &router_v4 : &router_v6;
	struct nl_addr *router = to_netlink(router_address, router_address->prefix);
	struct nl_addr *source = to_netlink(address, router_address->prefix);
	struct nl_addr *local = to_netlink(address, address->prefix);
	uint32_t table = FIRST_TABLE + address_hash(address);
	int code = router && source && local ? add_address(tap, index, local) : -NLE_NOMEM;

	if (!code)
		code = add_router(tap, index, router);
	if (!code)
		code = add_route(tap, index, table, (struct address){.family = address->family},
				 router);
	for (unsigned i = 0; !code && i < nic->address_count; i++)
		if (nic->addresses[i].family == address->family)
			code = add_route(tap, index, table, nic->addresses[i], NULL);
	if (!code)
		code = add_rule(tap, table, source);
	nl_addr_put(local);
	nl_addr_put(source);
	nl_addr_put(router);
	return code;
}

/* The host's defaults may differ. Where /proc/sys is read-only, the frame filter still holds. */
static void set_sysctls(const struct tap *tap, const struct nic_config *nic)
{
	bool ipv6 = false;

	for (unsigned i = 0; i < nic->address_count; i++)
		ipv6 |= nic->addresses[i].family == AF_INET6;
	sysctl_set(AF_INET, tap->name, "accept_source_route", 0);
	sysctl_set(AF_INET, tap->name, "forwarding", 0);
	sysctl_set(AF_INET6, tap->name, "accept_ra", 0);
	sysctl_set(AF_INET6, tap->name, "accept_dad", 0);
	sysctl_set(AF_INET6, tap->name, "disable_ipv6", !ipv6);
}

bool tap_configure(struct tap *tap, const struct nic_config *nic, const uint8_t mac[ETH_ALEN],
		   unsigned mtu, struct error *error)
{
	int index = (int)if_nametoindex(tap->name), code = -NLE_NOMEM;
	char text[ADDRESS_TEXT_SIZE];

	set_sysctls(tap, nic);
	tap->netlink = nl_socket_alloc();
	if (tap->netlink)
		code = nl_connect(tap->netlink, NETLINK_ROUTE);
	if (!code)
		code = set_link(tap, mac, mtu);
	if (code)
		return error_set(error, "cannot bring %s up: %s", tap->name, nl_geterror(code));
	for (unsigned i = 0; i < nic->address_count; i++) {
		code = carry(tap, index, nic, &nic->addresses[i]);
		if (code)
			return error_set(
				error,
				"cannot put %s on %s (%s): --ip needs a unicast address, and IPv6 needs --mtu 1280 or more",
				address_format_subnet(&nic->addresses[i], text), tap->name,
				nl_geterror(code));
	}
	return true;
}

void tap_close(struct tap *tap)
{
	while (tap->rule_count) {
		struct rtnl_rule *rule = tap->rules[--tap->rule_count];

		rtnl_rule_delete(tap->netlink, rule, 0);
		rtnl_rule_put(rule);
	}
	nl_socket_free(tap->netlink);
	tap->netlink = NULL;
	tap_keep_queues(tap, 0);
}
