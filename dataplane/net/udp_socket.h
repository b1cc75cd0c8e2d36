/* The UDP transport on a shard's kernel sockets. */
#pragma once

#include "dataplane/net/datagram.h"
#include "dataplane/net/guard.h"
#include "dataplane/net/listener.h"

enum {
	UDP_SOCKET_SENDS = 64
};

union udp_socket_control {
	char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo))];
	size_t alignment;
};

struct udp_socket_send {
	uint64_t header;
	struct iovec parts[2];
	union socket_address peer;
	union udp_socket_control control;
};

struct udp_sockets {
	struct datagram_transport transport;
	const struct listeners *listeners;
	struct udp_guard *guard;
	struct net_counters *counters;
	uint32_t readable; /* a bit for each socket */
	unsigned next;	   /* sockets take turns */
	int send_fd;
	bool stuck; /* the last flush found no room */
	unsigned send_count;
	struct mmsghdr messages[UDP_SOCKET_SENDS];
	struct udp_socket_send sends[UDP_SOCKET_SENDS];
};

void udp_sockets_init(struct udp_sockets *sockets, const struct listeners *listeners,
		      struct udp_guard *guard, struct net_counters *counters);

static inline void udp_sockets_readable(struct udp_sockets *sockets, unsigned index)
{
	sockets->readable |= 1U << index;
}
