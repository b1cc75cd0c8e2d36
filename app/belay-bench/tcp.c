#include <errno.h>
#include <stdlib.h>

#include "app/belay-bench/sockets.h"

enum {
	READ_SIZE = 256 << 10,
	ENOUGH_TO_SEND = 256 << 10
};

struct connection {
	struct buffer in, out;
	size_t written;		   /* of `out` */
	struct call *first, *last; /* awaiting replies, in order */
	unsigned waiting;
};

struct tcp {
	struct transport transport;
	struct sockets sockets;
	unsigned turn; /* the connection that is offered the next call */
	struct connection connections[SOCKETS_MAX];
};

static void finish_first(struct connection *connection, struct load *load,
			 enum call_verdict verdict)
{
	struct call *call = connection->first;

	connection->first = --connection->waiting ? call->link : NULL;
	load_finish(load, call, verdict);
}

/* On a stream, one reply that is missing or unreadable takes those behind it along. */
static void start_over(struct tcp *tcp, struct load *load, unsigned flow)
{
	struct connection *connection = &tcp->connections[flow];

	while (connection->first)
		finish_first(connection, load, CALL_INCOMPLETE);
	connection->in.len = connection->out.len = connection->written = 0;
	if (!sockets_reconnect(&tcp->sockets, flow, &load->error))
		load->failed = true;
}

static void enqueue(struct connection *connection, struct load *load, struct call *call)
{
	char *room = buffer_reserve(&connection->out, call->room);

	if (room)
		connection->out.len += call_write(call, &load->rules, room);
	else
		load->failed = !error_set(&load->error, "out of memory");
	*(connection->waiting++ ? &connection->last->link : &connection->first) = call;
	connection->last = call;
}

/* Deals the due calls out in turn, to the connections that have less than their share. */
static void deal(struct tcp *tcp, struct load *load)
{
	unsigned count = tcp->sockets.count;

	for (unsigned full = 0; full < count; tcp->turn = (tcp->turn + 1) % count) {
		struct connection *connection = &tcp->connections[tcp->turn];

		if (connection->waiting * count >= load->config.window ||
		    connection->out.len >= ENOUGH_TO_SEND) {
			full++;
			continue;
		}

		struct call *call = load_next(load);

		if (!call)
			return;
		enqueue(connection, load, call);
		full = 0;
	}
}

/* These two return false when the connection is of no more use. */
static bool flush(struct connection *connection, struct channel *channel, struct pollfd *poll)
{
	struct buffer *out = &connection->out;

	if (!out->len)
		return true;

	ssize_t len = channel_send(channel, out->data + connection->written,
				   out->len - connection->written);

	/* A full buffer stopped the dealing, so there is more to do as soon as there is room. */
	poll->events = POLLIN | (len != (ssize_t)out->len || len >= ENOUGH_TO_SEND ? POLLOUT : 0);
	if (len < 0)
		return errno == EAGAIN || errno == EINTR;
	connection->written += len;
	if (connection->written == out->len)
		connection->written = out->len = 0;
	return true;
}

static bool receive(struct connection *connection, struct load *load, struct channel *channel)
{
	struct buffer *in = &connection->in;
	char *room = buffer_reserve(in, READ_SIZE);
	ssize_t len = room ? channel_receive(channel, room, READ_SIZE) : 0;
	enum call_verdict verdict = CALL_RIGHT;
	size_t at = 0, used;

	if (len <= 0)
		return len < 0 && (errno == EAGAIN || errno == EINTR);
	in->len += len;
	load_tick(load, transport_now());
	for (; at < in->len && verdict != CALL_INCOMPLETE; at += used) {
		if (!connection->first) {
			load_stray(load);
			return false;
		}
		verdict = call_read(connection->first, &load->rules, in->data + at, in->len - at,
				    &used);
		if (verdict != CALL_INCOMPLETE)
			finish_first(connection, load, verdict);
		if (verdict == CALL_GARBLED)
			return false;
	}
	buffer_consume(in, at);
	return true;
}

static bool attend(struct connection *connection, struct load *load, struct channel *channel,
		   const struct pollfd *poll)
{
	for (bool more = poll->revents & ~POLLOUT; more; more = channel_has_more(channel))
		if (!receive(connection, load, channel))
			return false;
	return !connection->first || !load_overdue(load, connection->first);
}

static void run(struct transport *transport, struct load *const *loads)
{
	struct tcp *tcp = (struct tcp *)transport;
	struct sockets *sockets = &tcp->sockets;
	struct load *load = loads[0];

	while (load_tick(load, transport_now())) {
		deal(tcp, load);
		for (unsigned flow = 0; flow < sockets->count && !load->failed; flow++) {
			sockets->polls[flow].events = POLLIN;
			if (!flush(&tcp->connections[flow], &sockets->channels[flow],
				   &sockets->polls[flow]))
				start_over(tcp, load, flow);
		}
		sockets_wait(sockets, load_patience(load));
		for (unsigned flow = 0; flow < sockets->count && !load->failed; flow++)
			if (!attend(&tcp->connections[flow], load, &sockets->channels[flow],
				    &sockets->polls[flow]))
				start_over(tcp, load, flow);
	}
}

static void close_tcp(struct transport *transport)
{
	struct tcp *tcp = (struct tcp *)transport;

	for (unsigned flow = 0; flow < tcp->sockets.count; flow++) {
		buffer_free(&tcp->connections[flow].in);
		buffer_free(&tcp->connections[flow].out);
	}
	sockets_close(&tcp->sockets);
	free(tcp);
}

struct transport *tcp_open(const struct transport_config *config, struct error *error)
{
	struct tcp *tcp = calloc(1, sizeof(*tcp));

	if (!tcp) {
		error_set(error, "out of memory");
		return NULL;
	}
	tcp->transport = (struct transport){1, CALL_MAX_VALUE, run, close_tcp};
	if (sockets_open(&tcp->sockets, config, SOCK_STREAM, error))
		return &tcp->transport;
	close_tcp(&tcp->transport);
	return NULL;
}
