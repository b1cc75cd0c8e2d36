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

static bool explain(struct session *session, const struct exchange *exchange, int failure)
{
	const char *server = exchange->server;

	if (failure == ECONNREFUSED)
		return session_fail(session, STATUS_UNREACHABLE, "nothing serves at %s", server);
	if (failure == EACCES && exchange->transport == TRANSPORT_UNIX)
		return session_fail(session, STATUS_DENIED, "this user may not use %s", server);
	if (failure == EKEYREJECTED)
		return session_fail(
			session, STATUS_DENIED,
			"%s refused this client's certificate, or wants one: see --cert", server);
	if (failure != ETIMEDOUT)
		return session_fail(session, STATUS_UNREACHABLE, "cannot reach %s: %s", server,
				    strerror(failure));
	return session_fail(session, STATUS_UNREACHABLE, "no reply from %s%s", server,
			    exchange->transport == TRANSPORT_UDP
				    ? " over UDP; try --tcp, or 'belayctl ports' there for drops "
				      "by cause"
				    : "");
}

/* Another address is tried only when this one surely did not take the request. Returns an errno. */
static int try_udp(struct session *session, const struct addrinfo *at, double timeout,
		   struct exchange *exchange)
{
	int failure = ECONNREFUSED;
	size_t lost = 0;

	for (; at && failure && failure != ETIMEDOUT; at = at->ai_next) {
		double start = session_now();
		int fd = connect_to(at, SOCK_DGRAM, start + timeout);

		failure = fd < 0 ? errno
				 : datagram_converse(fd, start + timeout, exchange->request,
						     &exchange->reply, &lost);
		exchange->seconds = session_now() - start;
		if (fd >= 0)
			close(fd);
	}
	if (lost)
		session_fail(session, STATUS_UNREACHABLE,
			     "%zu of the datagrams from %s were lost; try --tcp", lost,
			     exchange->server);
	return failure;
}

static bool connect_unix(struct session *session, const struct exchange *exchange, int *fd)
{
	if ((*fd = socket_path_connect(exchange->server, SOCK_NONBLOCK)) < 0)
		return explain(session, exchange, errno);
	return exchange->listener == SOCKET_NO_USER ||
	       exchange->listener == socket_path_peer(*fd) ||
	       session_fail(session, STATUS_UNREACHABLE,
			    "the daemon names %s as its socket, but another user listens there",
			    exchange->server);
}

static bool connect_tcp(struct session *session, const struct exchange *exchange, double timeout,
			int *fd)
{
	struct addrinfo *found = resolve(session, exchange->server);

	if (!found)
		return false;
	for (const struct addrinfo *at = found; at && *fd < 0; at = at->ai_next)
		*fd = connect_to(at, SOCK_STREAM, session_now() + timeout);

	int failure = errno;

	freeaddrinfo(found);
	return *fd >= 0 || explain(session, exchange, failure);
}

bool exchange_open(struct session *session, const struct exchange *exchange, double timeout,
		   struct channel *channel)
{
	struct channel_config config = {exchange->security};
	char text[NI_MAXHOST];
	const char *port;
	struct error error;

	*channel = (struct channel){-1};
	snprintf(text, sizeof(text), "%s", exchange->server);
	if (!channel_configure(&config, &error)) {
		session_fail(session, STATUS_USAGE, "%s", error.text);
	} else if (exchange->transport == TRANSPORT_UNIX
			   ? connect_unix(session, exchange, &channel->fd)
			   : connect_tcp(session, exchange, timeout, &channel->fd)) {
		enum channel_outcome outcome = channel_open(
			channel, channel->fd, &config, split_port(text, &port), timeout, &error);

		if (outcome != CHANNEL_OPEN)
			session_fail(session,
				     outcome == CHANNEL_DENIED ? STATUS_DENIED : STATUS_UNREACHABLE,
				     "%s", error.text);
	}
	channel_config_free(&config);
	return !session->status;
}

static bool run_on_stream(struct session *session, double timeout, struct exchange *exchange)
{
	struct channel channel;
	bool ok = exchange_open(session, exchange, timeout, &channel);
	double start = session_now();
	int failure =
		ok ? stream_converse(&channel, start + timeout, exchange->request, &exchange->reply)
		   : 0;

	exchange->seconds = session_now() - start;
	channel_close(&channel);
	return ok && (!failure || explain(session, exchange, failure));
}

bool exchange_run(struct session *session, struct exchange *exchange)
{
	double timeout = session->timeout ?: DEFAULT_TIMEOUT;

	if (exchange->transport != TRANSPORT_UDP)
		return run_on_stream(session, timeout, exchange);

	struct addrinfo *found = resolve(session, exchange->server);

	if (!found)
		return false;

	int failure = try_udp(session, found, timeout, exchange);

	freeaddrinfo(found);
	if (session->status || failure != ECONNREFUSED)
		return !session->status && (!failure || explain(session, exchange, failure));
	exchange->transport = TRANSPORT_TCP;
	return run_on_stream(session, timeout, exchange);
}

static const char *text_or_null(const json_t *arguments, const char *name)
{
	return json_string_value(json_object_get(arguments, name));
}

struct channel_options exchange_security(const json_t *arguments)
{
	return (struct channel_options){
		.user = text_or_null(arguments, "user"),
		.password_file = text_or_null(arguments, "password-file"),
		.sasl = json_is_true(json_object_get(arguments, "sasl")),
		.tls = json_is_true(json_object_get(arguments, "tls")),
		.ca = text_or_null(arguments, "ca"),
		.cert = text_or_null(arguments, "cert"),
		.key = text_or_null(arguments, "cert-key"),
		.server_name = text_or_null(arguments, "tls-name"),
	};
}
