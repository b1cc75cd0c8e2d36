#include "app/belay-bench/sockets.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <sys/prctl.h>
#include <unistd.h>

enum {
	UDP_BUFFER = 16 << 20,
	CONNECT_SECONDS = 10
};

bool sockets_unreachable(const struct sockets *sockets, struct error *error)
{
	int cause = errno == EINPROGRESS ? ETIMEDOUT : errno;
	char address[ADDRESS_TEXT_SIZE];

	return error_set(error, "cannot reach %s port %lu over %s: %s",
			 address_format(&sockets->config.server, address), sockets->config.port,
			 sockets->type == SOCK_STREAM ? "TCP" : "UDP", strerror(cause));
}

/* Only root may go past the system's limit. */
static void enlarge(int fd, int forced, int option)
{
	int size = UDP_BUFFER;

	if (setsockopt(fd, SOL_SOCKET, forced, &size, sizeof(size)))
		setsockopt(fd, SOL_SOCKET, option, &size, sizeof(size));
}

static bool connect_flow(struct sockets *sockets, unsigned flow, struct error *error)
{
	const struct transport_config *config = &sockets->config;
	struct timeval patience = {.tv_sec = CONNECT_SECONDS};
	union socket_address peer;
	char host[ADDRESS_TEXT_SIZE];
	socklen_t len = address_to_socket(&config->server, config->port, &peer);
	int fd = socket(config->server.family, sockets->type | SOCK_CLOEXEC, 0), on = 1;

	sockets->polls[flow] = (struct pollfd){.fd = fd, .events = POLLIN};
	sockets->channels[flow] = (struct channel){fd};
	if (fd < 0)
		return sockets_unreachable(sockets, error);
	if (sockets->type == SOCK_STREAM) {
		setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
		setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
	} else {
		enlarge(fd, SO_RCVBUFFORCE, SO_RCVBUF);
		enlarge(fd, SO_SNDBUFFORCE, SO_SNDBUF);
	}
	if (connect(fd, &peer.any, len))
		return sockets_unreachable(sockets, error);
	return channel_open(&sockets->channels[flow], fd, &sockets->security,
			    address_format(&config->server, host), CONNECT_SECONDS,
			    error) == CHANNEL_OPEN;
}

bool sockets_open(struct sockets *sockets, const struct transport_config *config, int type,
		  struct error *error)
{
	sockets->config = *config;
	sockets->type = type;
	sockets->security.options = config->channel;
	if (!channel_configure(&sockets->security, error))
		return false;
	/* A sleep that ends late would count as the server's latency. */
	prctl(PR_SET_TIMERSLACK, 1);
	for (sockets->count = 0; sockets->count < config->flows;)
		if (!connect_flow(sockets, sockets->count++, error))
			return false;
	return true;
}

void sockets_close(struct sockets *sockets)
{
	for (unsigned flow = 0; flow < sockets->count; flow++)
		channel_close(&sockets->channels[flow]);
	channel_config_free(&sockets->security);
}

bool sockets_reconnect(struct sockets *sockets, unsigned flow, struct error *error)
{
	channel_close(&sockets->channels[flow]);
	return connect_flow(sockets, flow, error);
}

void sockets_wait(struct sockets *sockets, uint64_t patience)
{
	struct timespec limit = {.tv_nsec = sockets->config.spin ? 0 : (long)patience};

	if (sockets->count == 1 && !limit.tv_nsec)
		sockets->polls[0].revents = POLLIN; /* trying costs no more than asking */
	else
		ppoll(sockets->polls, sockets->count, &limit, NULL);
}
