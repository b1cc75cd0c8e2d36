#include "dataplane/shard/stats_conns.h"

#include <stdio.h>

#include "dataplane/proto/reply.h"
#include "dataplane/shard/shard.h"

enum {
	SLICE = 32, /* connections; each takes two system calls */
	NS_PER_SECOND = 1000000000,
};

struct listing {
	const struct shard *shard;
	const struct request *request;
	struct buffer *out;
};

static void put(const struct listing *listing, int fd, const char *field, const char *value)
{
	char name[48];

	snprintf(name, sizeof(name), "%d:%s", fd, field);
	reply_stat(listing->request, name, value, listing->out);
}

/* Of the peer, or else of the daemon's own end. */
static void put_address(const struct listing *listing, int fd, const char *field,
			const char *protocol, bool peer)
{
	const char *path = listing->shard->executor.service.unix_socket;
	union socket_address storage = {.v6 = {0}};
	struct sockaddr *name = &storage.any;
	socklen_t len = sizeof(storage);
	char text[256] = "<unknown>", host[ADDRESS_TEXT_SIZE];
	bool known = !(peer ? getpeername(fd, name, &len) : getsockname(fd, name, &len));

	if (known && name->sa_family == AF_UNIX) {
		snprintf(text, sizeof(text), "unix:%s", path ? path : "");
	} else if (known) {
		struct address address = address_from_socket(name);

		snprintf(text, sizeof(text), address.family == AF_INET ? "%s:%s:%u" : "%s6:[%s]:%u",
			 protocol, address_format(&address, host), socket_address_port(&storage));
	}
	put(listing, fd, field, text);
}

static void put_idle_time(const struct listing *listing, int fd, uint64_t since_ns)
{
	char seconds[DECIMAL_MAX_LEN + 1];

	*decimal_put(seconds, (shard_clock_ns() - since_ns) / NS_PER_SECOND) = 0;
	put(listing, fd, "secs_since_last_cmd", seconds);
}

static void put_listeners(const struct listing *listing, const struct listener *listeners,
			  unsigned count, bool udp)
{
	for (unsigned i = 0; i < count; i++) {
		put_address(listing, listeners[i].fd, "addr", udp ? "udp" : "tcp", false);
		put(listing, listeners[i].fd, "state", udp ? "conn_read" : "conn_listening");
		put_idle_time(listing, listeners[i].fd, listing->shard->commons->start_ns);
	}
}

static const char *state_of(const struct connection *connection)
{
	if (connection_is_replying(connection))
		return "conn_mwrite";
	if (connection->parser.skip)
		return "conn_swallow";
	if (connection->parser.need)
		return "conn_nread";
	return connection->state == CONNECTION_IDLE ? "conn_read" : "conn_parse_cmd";
}

bool stats_conns_slice(void *context, const struct request *request, struct exec_tour *tour,
		       struct buffer *out)
{
	const struct shard *shard = context;
	const struct listeners *listeners = shard->listeners;
	struct listing listing = {shard, request, out};

	/* Every shard has the same listeners, so the first one's stand for all. */
	if (!shard->router.shard && !tour->cursor) {
		put_listeners(&listing, listeners->streams, listeners->stream_count, false);
		put_listeners(&listing, listeners->datagrams, listeners->datagram_count, true);
	}
	for (unsigned i = 0; i < SLICE; i++) {
		const struct connection *connection = streams_slot(&shard->streams, tour->cursor++);

		if (!connection) {
			tour->cursor = 0;
			return true;
		}
		if (connection->state == CONNECTION_FREE)
			continue;
		put_address(&listing, connection->fd, "addr", "tcp", true);
		put_address(&listing, connection->fd, "listen_addr", "tcp", false);
		put(&listing, connection->fd, "state", state_of(connection));
		put_idle_time(&listing, connection->fd, connection->moved_ns);
	}
	return false;
}
