/* Winds a shard's service down. */
#include <poll.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include "dataplane/shard/shard.h"

/* Clients in the backlog may have sent writes already. Later ones are refused, so none waits. */
static void close_listener(struct shard *shard, const struct listener *listener)
{
	int fd = listener->fd;
	struct pollfd waiting = {.fd = fd, .events = POLLIN};

	for (unsigned i = 0; i <= shard->executor.service.backlog && poll(&waiting, 1, 0) > 0; i++)
		streams_accept(&shard->streams, listener);
	epoll_ctl(shard->poller, EPOLL_CTL_DEL, fd, NULL);
	shutdown(fd, SHUT_RD);
}

/* A socket that is shut for reading gives what it holds, and then the end of the stream. */
static void close_streams(struct shard *shard)
{
	struct connection *connection;

	for (unsigned i = 0; i < shard->listeners->stream_count; i++)
		close_listener(shard, &shard->listeners->streams[i]);
	TAILQ_FOREACH(connection, &shard->streams.by_activity, by_activity)
	shutdown(connection->fd, SHUT_RD);
}

static void drain_datagrams(struct shard *shard)
{
	for (unsigned i = 0; i < shard->listeners->datagram_count; i++)
		shard->udp_sockets.transport.draining |= 1U << i;
	if (shard->has_queue)
		fast_path_drain(&shard->fast_path);
}

bool shard_set_phase(struct shard *shard, enum phase phase)
{
	if (phase == PHASE_CLOSING && shard->phase != PHASE_CLOSING) {
		close_streams(shard);
		drain_datagrams(shard);
	}
	shard->phase = phase;
	shard->from_port.closed = shard->from_sockets.closed = phase >= PHASE_ENDING;
	if (phase == PHASE_CLOSING)
		return TAILQ_EMPTY(&shard->streams.by_activity) &&
		       !shard->udp_sockets.transport.draining &&
		       !shard->fast_path.transport.draining;
	return phase != PHASE_ENDING ||
	       (datagrams_are_done(&shard->from_port) && datagrams_are_done(&shard->from_sockets));
}
