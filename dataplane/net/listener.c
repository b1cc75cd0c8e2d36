#include "dataplane/net/listener.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <sys/resource.h>
#include <unistd.h>

#include "dataplane/unix_socket.h"

enum {
	UDP_BUFFER = 4 << 20,
	FILES_BASE = 256,
	FILES_PER_SHARD = 4 + 2 * LISTENER_MAX
};

static int set_option(int fd, int level, int name, int value)
{
	return setsockopt(fd, level, name, &value, sizeof(value));
}

static void prepare_udp(int fd, const struct address *address)
{
	if (set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, UDP_BUFFER))
		set_option(fd, SOL_SOCKET, SO_RCVBUF, UDP_BUFFER);
	if (set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, UDP_BUFFER))
		set_option(fd, SOL_SOCKET, SO_SNDBUF, UDP_BUFFER);
	if (!address_is_wildcard(address))
		return;
	if (address->family == AF_INET)
		set_option(fd, IPPROTO_IP, IP_PKTINFO, 1);
	else
		set_option(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
}

/* Accepted connections inherit these. */
static void prepare_tcp(int fd)
{
	set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
	set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
	set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
}

/*
 * The first socket of a group offers to share its port only once it is bound. So it fails on a port
 * that another daemon holds, instead of silently splitting that one's traffic.
 */
static bool bind_shared(int fd, const struct address *address, uint16_t port, bool first,
			bool shared)
{
	union socket_address name;
	socklen_t len = address_to_socket(address, port, &name);

	if (address->family == AF_INET6 && set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1))
		return false;
	if (!first && set_option(fd, SOL_SOCKET, SO_REUSEPORT, 1))
		return false;
	return !bind(fd, &name.any, len) &&
	       !(shared && set_option(fd, SOL_SOCKET, SO_REUSEPORT, 1));
}

static bool explain(const struct address *address, uint16_t port, bool tcp, struct error *error)
{
	const char *flag = tcp ? "-p" : "-U", *cure = "";
	char text[ADDRESS_TEXT_SIZE];
	int cause = errno;

	address_format(address, text);
	if (cause == EADDRINUSE)
		return error_set(
			error,
			"%s port %u on %s is already in use: stop the program that holds it (ss -%clnp names it), or choose another port with %s",
			tcp ? "TCP" : "UDP", port, text, tcp ? 't' : 'u', flag);
	if (cause == EADDRNOTAVAIL || cause == EAFNOSUPPORT)
		cure = ": give -l an address of this host (ip address lists them)";
	else if (cause == EACCES)
		cure = ": ports under 1024 need root or CAP_NET_BIND_SERVICE";
	return error_set(error, "cannot listen on %s port %u of %s (%s)%s", tcp ? "TCP" : "UDP",
			 port, text, strerror(cause), cure);
}

static bool open_group(struct listeners *sets, unsigned shards, const struct endpoint *endpoint,
		       bool tcp, unsigned backlog, struct error *error)
{
	const struct address *address = &endpoint->address;
	uint16_t port = tcp ? endpoint->tcp_port : endpoint->udp_port;

	for (unsigned i = 0; port && i < shards; i++) {
		int type = (tcp ? SOCK_STREAM : SOCK_DGRAM) | SOCK_NONBLOCK | SOCK_CLOEXEC;
		struct listener listener = {socket(address->family, type, 0), port,
					    address_is_wildcard(address), endpoint->tls};

		if (listener.fd < 0)
			return explain(address, port, tcp, error);
		if (tcp) {
			sets[i].streams[sets[i].stream_count++] = listener;
			prepare_tcp(listener.fd);
		} else {
			sets[i].datagrams[sets[i].datagram_count++] = listener;
			prepare_udp(listener.fd, address);
		}
		if (!bind_shared(listener.fd, address, port, i == 0, shards > 1) ||
		    (tcp && listen(listener.fd, (int)backlog)))
			return explain(address, port, tcp, error);
	}
	return true;
}

bool listener_open_endpoint(struct listeners *sets, unsigned shards,
			    const struct endpoint *endpoint, unsigned backlog, struct error *error)
{
	return open_group(sets, shards, endpoint, true, backlog, error) &&
	       open_group(sets, shards, endpoint, false, backlog, error);
}

bool listener_open_unix(struct listeners *sets, unsigned shards, const char *path, unsigned mode,
			unsigned backlog, struct error *error)
{
	int fd = unix_socket_listen(path, mode, backlog, "-s", error);

	if (fd < 0)
		return false;
	for (unsigned i = 0; i < shards; i++) {
		int own = i ? fcntl(fd, F_DUPFD_CLOEXEC, 0) : fd;

		if (own < 0) {
			error_set(error, "cannot share %s: %s", path, strerror(errno));
			unlink(path);
			return false;
		}
		sets[i].streams[sets[i].stream_count++] = (struct listener){.fd = own};
	}
	return true;
}

void listener_close_all(struct listeners *set)
{
	while (set->stream_count)
		close(set->streams[--set->stream_count].fd);
	while (set->datagram_count)
		close(set->datagrams[--set->datagram_count].fd);
}

static bool raise_file_limit(rlim_t want, unsigned connections, struct error *error)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) || limit.rlim_cur >= want)
		return true;
	if (limit.rlim_max < want && !setrlimit(RLIMIT_NOFILE, &(struct rlimit){want, want}))
		return true;
	/* Running a few short is no reason to fail: the last connections are refused as past -c. */
	limit.rlim_cur = limit.rlim_max < want ? limit.rlim_max : want;
	if (limit.rlim_cur >= connections && !setrlimit(RLIMIT_NOFILE, &limit))
		return true;
	return error_set(
		error,
		"-c %u needs more open files than the limit of %llu: lower -c, or raise the limit (ulimit -Hn, or LimitNOFILE= under systemd)",
		connections, (unsigned long long)limit.rlim_max);
}

bool listener_raise_file_limit(unsigned connections, unsigned shards, struct error *error)
{
	rlim_t want = (rlim_t)connections + FILES_BASE + (rlim_t)shards * FILES_PER_SHARD;

	if (!raise_file_limit(want, connections, error))
		return false;

	/* Once there are threads, each growth of the table of files would stall the accepting
	 * shard. */
	int high = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, (int)(want - 1));

	if (high >= 0)
		close(high);
	return true;
}
