#include "dataplane/net/udp_socket.h"

#include <errno.h>
#include <poll.h>

#include "dataplane/buffer.h"

enum {
	/* The odd size keeps the payloads' first lines out of one cache set. */
	PAYLOAD_ROOM = 65536 + BUFFER_SLACK,
	RECEIVES = 32, /* in a burst. The kernel's cost is by the datagram, so more would not pay */
	SEND_PATIENCE_MS = 2,
	MOST_PARKED = 1024, /* about what a socket's own buffer holds */
};

static void read_local_address(struct datagram *datagram, struct msghdr *message)
{
	const struct cmsghdr *control = CMSG_FIRSTHDR(message);
	struct in_pktinfo v4;

	datagram->socket.local = in6addr_any;
	if (!control)
		return;
	if (control->cmsg_level == IPPROTO_IP) {
		memcpy(&v4, CMSG_DATA(control), sizeof(v4));
		memcpy(&datagram->socket.local, &v4.ipi_spec_dst, sizeof(v4.ipi_spec_dst));
	} else {
		memcpy(&datagram->socket.local, CMSG_DATA(control), sizeof(struct in6_addr));
	}
}

static void write_local_address(const struct datagram *datagram, struct msghdr *message)
{
	struct in6_pktinfo v6 = {.ipi6_addr = datagram->socket.local};
	struct cmsghdr *control = message->msg_control;
	bool ipv4 = datagram->source.family == AF_INET;
	struct in_pktinfo v4 = {0};
	size_t size = ipv4 ? sizeof(v4) : sizeof(v6);

	memcpy(&v4.ipi_spec_dst, &datagram->socket.local, sizeof(v4.ipi_spec_dst));
	control->cmsg_level = ipv4 ? IPPROTO_IP : IPPROTO_IPV6;
	control->cmsg_type = ipv4 ? IP_PKTINFO : IPV6_PKTINFO;
	control->cmsg_len = CMSG_LEN(size);
	memcpy(CMSG_DATA(control), ipv4 ? (void *)&v4 : (void *)&v6, size);
	message->msg_controllen = CMSG_SPACE(size);
}

/* Stays with a socket only for one burst. Polling reports it again if it has more. */
static const struct listener *next_readable(struct udp_sockets *sockets)
{
	do
		sockets->next = (sockets->next + 1) % sockets->listeners->datagram_count;
	while (!(sockets->readable & 1U << sockets->next));
	sockets->readable &= ~(1U << sockets->next);
	return &sockets->listeners->datagrams[sockets->next];
}

/* A refused datagram stays in the burst with no commands, because its payload holds the slot. */
static void admit(struct udp_sockets *sockets, const struct listener *listener,
		  struct datagram *datagram, struct mmsghdr *message)
{
	const union socket_address *peer = &datagram->socket.peer;

	datagram->len = 0;
	datagram->source = address_from_socket(&peer->any);
	datagram->port = socket_address_port(peer);
	datagram->socket.fd = listener->fd;
	datagram->socket.wildcard = listener->wildcard;
	if (listener->wildcard)
		read_local_address(datagram, &message->msg_hdr);
	if (guard_admit(sockets->guard, &datagram->source, datagram->port, listener->port,
			sockets->counters) &&
	    datagram_open(datagram, message->msg_hdr.msg_iov->iov_base, message->msg_len,
			  sockets->counters))
		sockets->counters->udp_requests++;
}

static unsigned receive(struct datagram_transport *transport, struct datagram *datagrams,
			uint8_t *room)
{
	struct udp_sockets *sockets = (struct udp_sockets *)transport;
	union udp_socket_control controls[RECEIVES];
	struct mmsghdr messages[RECEIVES];
	struct iovec payloads[RECEIVES];

	sockets->readable |= transport->draining;
	if (!sockets->readable)
		return 0;

	const struct listener *listener = next_readable(sockets);

	for (unsigned i = 0; i < RECEIVES; i++) {
		payloads[i] = (struct iovec){room + (size_t)i * PAYLOAD_ROOM,
					     PAYLOAD_ROOM - BUFFER_SLACK};
		messages[i].msg_hdr = (struct msghdr){
			.msg_name = &datagrams[i].socket.peer,
			.msg_namelen = sizeof(datagrams[i].socket.peer),
			.msg_iov = &payloads[i],
			.msg_iovlen = 1,
			.msg_control = &controls[i],
			.msg_controllen = listener->wildcard ? sizeof(controls[i]) : 0,
		};
	}

	int count = recvmmsg(listener->fd, messages, RECEIVES, MSG_DONTWAIT, NULL);

	if (count < RECEIVES)
		transport->draining &= ~(1U << sockets->next);
	for (int i = 0; i < count; i++)
		admit(sockets, listener, &datagrams[i], &messages[i]);
	return count > 0 ? count : 0;
}

/*
 * A long reply outruns a slow link, so a full socket gets a moment to drain before datagrams go.
 * One that stayed full gets none until it takes all that it is offered again.
 */
static void flush(struct datagram_transport *transport)
{
	struct udp_sockets *sockets = (struct udp_sockets *)transport;
	struct pollfd writable = {.fd = sockets->send_fd, .events = POLLOUT};
	unsigned done = 0;
	bool waited = sockets->stuck;

	sockets->stuck &= !sockets->send_count;
	while (done < sockets->send_count) {
		int sent = sendmmsg(sockets->send_fd, sockets->messages + done,
				    sockets->send_count - done, MSG_DONTWAIT);

		if (sent > 0) {
			while (sent--)
				sockets->counters->bytes_written +=
					sockets->messages[done++].msg_len;
		} else if (errno == EAGAIN && !waited) {
			poll(&writable, 1, SEND_PATIENCE_MS);
			waited = true;
		} else if (errno != EINTR) {
			sockets->stuck |= errno == EAGAIN;
			sockets->counters->drop_tx_full++;
			done++;
		}
	}
	sockets->send_count = 0;
}

static void answer(struct datagram_transport *transport, struct datagram *datagram,
		   const char *reply, size_t len)
{
	struct udp_sockets *sockets = (struct udp_sockets *)transport;
	unsigned parts = datagram_parts(len);

	for (unsigned part = 0; part < parts; part++) {
		if (sockets->send_count == UDP_SOCKET_SENDS ||
		    sockets->send_fd != datagram->socket.fd)
			flush(transport);
		sockets->send_fd = datagram->socket.fd;

		struct udp_socket_send *send = &sockets->sends[sockets->send_count];
		struct msghdr *message = &sockets->messages[sockets->send_count++].msg_hdr;

		send->header = datagram_header(datagram->id, part, parts);
		send->parts[0] = (struct iovec){&send->header, DATAGRAM_HEADER};
		send->parts[1] = (struct iovec){(char *)reply + (size_t)part * DATAGRAM_REPLY_BYTES,
						datagram_part_len(len, part)};
		send->peer = datagram->socket.peer;
		*message = (struct msghdr){
			.msg_name = &send->peer,
			.msg_namelen = sizeof(send->peer),
			.msg_iov = send->parts,
			.msg_iovlen = 2,
			.msg_control = &send->control,
		};
		if (datagram->socket.wildcard)
			write_local_address(datagram, message);
	}
}

void udp_sockets_init(struct udp_sockets *sockets, const struct listeners *listeners,
		      struct udp_guard *guard, struct net_counters *counters)
{
	sockets->transport =
		(struct datagram_transport){receive,
					    answer,
					    flush,
					    .borrows = true,
					    .room_size = (size_t)PAYLOAD_ROOM * RECEIVES,
					    .most_parked = MOST_PARKED};
	sockets->listeners = listeners;
	sockets->guard = guard;
	sockets->counters = counters;
}
