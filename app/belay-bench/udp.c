#include <errno.h>
#include <stdlib.h>

#include "app/belay-bench/message.h"
#include "app/belay-bench/sockets.h"

enum {
	BURST = 32
};

struct burst {
	struct mmsghdr headers[BURST];
	struct iovec vectors[BURST];
	/* An odd number of cache lines each, or all would start in the same set of the cache. */
	char data[BURST][65536 + 192];
};

struct udp {
	struct transport transport;
	struct sockets sockets;
	unsigned flow;	     /* takes the next burst */
	unsigned sent, made; /* of the burst in `out` */
	struct burst out, in;
};

static void check_errno(const struct udp *udp, struct load *load)
{
	if (errno != EAGAIN && errno != EINTR && errno != ENOBUFS)
		load->failed = !sockets_unreachable(&udp->sockets, &load->error);
}

/* Returns whether there may be more to send at once. */
static bool send_burst(struct udp *udp, struct load *load)
{
	struct burst *out = &udp->out;
	struct call *call;

	if (udp->sent == udp->made) {
		udp->sent = udp->made = 0;
		while (udp->made < BURST && (call = load_next(load))) {
			out->vectors[udp->made].iov_len =
				message_write(load, call, out->data[udp->made]);
			udp->made++;
		}
		if (!udp->made)
			return false;
		udp->flow = (udp->flow + 1) % udp->sockets.count;
	}

	int count = sendmmsg(udp->sockets.polls[udp->flow].fd, out->headers + udp->sent,
			     udp->made - udp->sent, 0);

	if (count < 0)
		check_errno(udp, load);
	else
		udp->sent += count;
	return udp->sent < udp->made || udp->made == BURST;
}

/* Returns whether more may be waiting. */
static bool receive_burst(struct udp *udp, struct load *load, int fd)
{
	int count = recvmmsg(fd, udp->in.headers, BURST, 0, NULL);

	if (count < 0) {
		check_errno(udp, load);
		return false;
	}
	load_tick(load, transport_now());
	for (int i = 0; i < count; i++)
		message_read(load, udp->in.data[i], udp->in.headers[i].msg_len);
	return count == BURST;
}

static void run(struct transport *transport, struct load *const *loads)
{
	struct udp *udp = (struct udp *)transport;
	struct sockets *sockets = &udp->sockets;
	struct load *load = loads[0];

	udp->sent = udp->made = 0;
	while (load_tick(load, transport_now())) {
		bool more = send_burst(udp, load), backlog = false;

		sockets_wait(sockets, more ? 0 : load_patience(load));
		for (unsigned flow = 0; flow < sockets->count; flow++)
			if (sockets->polls[flow].revents)
				backlog |= receive_burst(udp, load, sockets->polls[flow].fd);
		if (!backlog)
			load_sweep(load);
	}
}

static void close_udp(struct transport *transport)
{
	sockets_close(&((struct udp *)transport)->sockets);
	free(transport);
}

static void prepare(struct burst *burst)
{
	for (unsigned i = 0; i < BURST; i++) {
		burst->vectors[i] = (struct iovec){burst->data[i], sizeof(burst->data[i])};
		burst->headers[i].msg_hdr =
			(struct msghdr){.msg_iov = &burst->vectors[i], .msg_iovlen = 1};
	}
}

struct transport *udp_open(const struct transport_config *config, struct error *error)
{
	struct udp *udp = calloc(1, sizeof(*udp));

	if (!udp) {
		error_set(error, "out of memory");
		return NULL;
	}
	udp->transport = (struct transport){1, MESSAGE_MAX_REQUEST, run, close_udp};
	prepare(&udp->out);
	prepare(&udp->in);
	if (sockets_open(&udp->sockets, config, SOCK_DGRAM, error))
		return &udp->transport;
	close_udp(&udp->transport);
	return NULL;
}
