#include "app/belayctl/exchange.h"

#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <unistd.h>

#include "app/belayctl/datagram.h"
#include "app/belayctl/stream.h"
#include "control/common/quantity.h"

enum {
	DEFAULT_TIMEOUT = 2
};

/* Cuts `text` after the host, which it returns. `*port` is left alone if the text names none. */
static const char *split_port(char *text, const char **port)
{
	char *bracket = *text == '[' ? strchr(text, ']') : NULL;
	char *colon = strchr(bracket ? bracket : text, ':');

	if (colon && !strchr(colon + 1, ':')) {
		*colon = '\0';
		*port = colon + 1;
	}
	if (!bracket)
		return text;
	*bracket = '\0';
	return text + 1;
}

static struct addrinfo *resolve(struct session *session, const char *server)
{
	struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV}, *found;
	char text[NI_MAXHOST], usual[12];
	const char *port = usual;
	struct error error;
	uint64_t number;

	snprintf(usual, sizeof(usual), "%u", session->port ? session->port : DEFAULT_PORT);
	snprintf(text, sizeof(text), "%s", server);

	const char *host = split_port(text, &port);

	if (!quantity_parse_count(port, 1, UINT16_MAX, &number, &error))
		return session_fail(session, STATUS_USAGE, "the port of %s: %s", server,
				    error.text);

	int failure = getaddrinfo(host, port, &hints, &found);

	if (failure)
		return session_fail(session, STATUS_UNREACHABLE, "cannot find %s: %s", host,
				    gai_strerror(failure));
	return found;
}

/* Returns a connected socket that does not block, or -1 with errno. */
static int connect_to(const struct addrinfo *address, int type, double deadline)
{
	int fd = socket(address->ai_family, type | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	int failure = fd < 0 || connect(fd, address->ai_addr, address->ai_addrlen) ? errno : 0;

	if (failure == EINPROGRESS) {
		failure = ETIMEDOUT;
		if (session_wait(fd, POLLOUT, deadline))
			getsockopt(fd, SOL_SOCKET, SO_ERROR, &failure,
				   &(socklen_t){sizeof(failure)});
	}
	if (!failure)
		return fd;
	if (fd >= 0)
		close(fd);
	errno = failure;
	return -1;
}

/* Closes the socket. Returns 0, or an errno. */
static int converse(int fd, double timeout, struct exchange *exchange, size_t *lost)
{
	double start = session_now();
	int failure =
		exchange->transport == TRANSPORT_UDP
			? datagram_converse(fd, start + timeout, exchange->request,
					    &exchange->reply, lost)
			: stream_converse(fd, start + timeout, exchange->request, &exchange->reply);

	exchange->seconds = session_now() - start;
	close(fd);
	return failure;
}

/* Another address is tried only when this one surely did not take the request. */
static int try_addresses(const struct addrinfo *at, double timeout, struct exchange *exchange,
			 size_t *lost)
{
	bool udp = exchange->transport == TRANSPORT_UDP;
	int failure = ECONNREFUSED;

	for (; at; at = at->ai_next) {
		int fd = connect_to(at, udp ? SOCK_DGRAM : SOCK_STREAM, session_now() + timeout);

		failure = fd < 0 ? errno : converse(fd, timeout, exchange, lost);
		if (fd >= 0 && (!udp || !failure || failure == ETIMEDOUT))
			break;
	}
	return failure;
}

static bool explain(struct session *session, const struct exchange *exchange, int failure)
{
	const char *server = exchange->server;

	if (failure == ECONNREFUSED)
		return session_fail(session, STATUS_UNREACHABLE, "nothing serves at %s", server);
	if (failure == EACCES && exchange->transport == TRANSPORT_UNIX)
		return session_fail(session, STATUS_DENIED, "this user may not use %s", server);
	if (failure != ETIMEDOUT)
		return session_fail(session, STATUS_UNREACHABLE, "cannot reach %s: %s", server,
				    strerror(failure));
	return session_fail(session, STATUS_UNREACHABLE, "no reply from %s%s", server,
			    exchange->transport == TRANSPORT_UDP
				    ? " over UDP; try --tcp, or 'belayctl ports' there for drops "
				      "by cause"
				    : "");
}

static bool run_on_network(struct session *session, double timeout, struct exchange *exchange)
{
	struct addrinfo *found = resolve(session, exchange->server);
	size_t lost = 0;

	if (!found)
		return false;

	int failure = try_addresses(found, timeout, exchange, &lost);

	if (failure == ECONNREFUSED && exchange->transport == TRANSPORT_UDP) {
		exchange->transport = TRANSPORT_TCP;
		failure = try_addresses(found, timeout, exchange, &lost);
	}
	freeaddrinfo(found);
	if (lost)
		return session_fail(session, STATUS_UNREACHABLE,
				    "%zu of the datagrams from %s were lost; try --tcp", lost,
				    exchange->server);
	return !failure || explain(session, exchange, failure);
}

bool exchange_run(struct session *session, struct exchange *exchange)
{
	double timeout = session->timeout ?: DEFAULT_TIMEOUT;

	if (exchange->transport != TRANSPORT_UNIX)
		return run_on_network(session, timeout, exchange);

	int fd = socket_path_connect(exchange->server, SOCK_NONBLOCK);

	if (fd >= 0 && exchange->listener != SOCKET_NO_USER &&
	    exchange->listener != socket_path_peer(fd)) {
		close(fd);
		return session_fail(
			session, STATUS_UNREACHABLE,
			"the daemon names %s as its socket, but another user listens there",
			exchange->server);
	}

	int failure = fd < 0 ? errno : converse(fd, timeout, exchange, NULL);

	return !failure || explain(session, exchange, failure);
}

int exchange_connect(struct session *session, const char *server)
{
	struct exchange exchange = {server, strchr(server, '/') ? TRANSPORT_UNIX : TRANSPORT_TCP};
	struct addrinfo *found = NULL;
	int fd = -1;

	if (exchange.transport == TRANSPORT_UNIX)
		fd = socket_path_connect(server, SOCK_NONBLOCK);
	else if (!(found = resolve(session, server)))
		return -1;
	for (const struct addrinfo *at = found; at && fd < 0; at = at->ai_next)
		fd = connect_to(at, SOCK_STREAM, session_now() + session_timeout(session));
	if (fd < 0)
		explain(session, &exchange, errno);
	if (found)
		freeaddrinfo(found);
	return fd;
}
