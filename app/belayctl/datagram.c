#include "app/belayctl/datagram.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <stdlib.h>
#include <sys/uio.h>
#include <unistd.h>

#include "control/common/quantity.h"

enum {
	DEFAULT_TIMEOUT = 2,
	RECEIVE_BUFFER = 8 << 20,
};

bool assembly_add(struct assembly *assembly, const char *datagram, size_t len)
{
	uint16_t header[DATAGRAM_HEADER / 2];

	if (len < sizeof(header))
		return false;
	memcpy(header, datagram, sizeof(header));

	size_t sequence = ntohs(header[1]), total = ntohs(header[2]);

	if (ntohs(header[0]) != assembly->id || sequence >= total)
		return false;
	if (!assembly->parts) {
		assembly->parts = json_array();
		for (assembly->missing = 0; assembly->missing < total; assembly->missing++)
			json_array_append_new(assembly->parts, json_null());
	}
	if (total != json_array_size(assembly->parts) ||
	    json_array_get(assembly->parts, sequence) != json_null())
		return false;
	json_array_set_new(assembly->parts, sequence,
			   json_stringn_nocheck(datagram + sizeof(header), len - sizeof(header)));
	return !--assembly->missing;
}

void assembly_finish(struct assembly *assembly, struct buffer *reply)
{
	json_t *part;
	size_t i;

	json_array_foreach (assembly->parts, i, part)
		buffer_append(reply, json_string_value(part), json_string_length(part));
	json_decref(assembly->parts);
}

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
	struct addrinfo hints = {.ai_socktype = SOCK_DGRAM, .ai_flags = AI_NUMERICSERV}, *found;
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

/* 0, or an errno. */
static int converse(int fd, double deadline, const struct buffer *request, struct assembly *reply)
{
	uint16_t header[DATAGRAM_HEADER / 2] = {htons(reply->id), 0, htons(1), 0};
	struct iovec parts[] = {{header, sizeof(header)}, {request->data, request->len}};
	char datagram[UINT16_MAX];
	int room = RECEIVE_BUFFER;

	/* A large value comes as one burst, so the socket must hold all of it. */
	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof(room)))
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &room, sizeof(room));
	if (writev(fd, parts, 2) < 0)
		return errno;
	while (session_wait(fd, deadline)) {
		ssize_t len = read(fd, datagram, sizeof(datagram));

		if (len < 0)
			return errno;
		if (assembly_add(reply, datagram, len))
			return 0;
	}
	return ETIMEDOUT;
}

static void explain(struct session *session, const char *server, int failure,
		    const struct assembly *reply)
{
	if (failure == ECONNREFUSED)
		session_fail(session, STATUS_UNREACHABLE, "nothing serves UDP at %s", server);
	else if (failure != ETIMEDOUT)
		session_fail(session, STATUS_UNREACHABLE, "cannot reach %s: %s", server,
			     strerror(failure));
	else if (reply->parts)
		session_fail(session, STATUS_UNREACHABLE,
			     "%zu of the %zu datagrams from %s were lost", reply->missing,
			     json_array_size(reply->parts), server);
	else
		session_fail(session, STATUS_UNREACHABLE,
			     "no reply from %s; 'belayctl ports' there shows drops by cause",
			     server);
}

double datagram_exchange(struct session *session, const char *server, const struct buffer *request,
			 struct buffer *reply)
{
	struct addrinfo *found = resolve(session, server);
	struct assembly assembly = {.id = (uint16_t)arc4random()};
	int failure = ECONNREFUSED;
	double start = 0, end = 0;

	if (!found)
		return -1;
	/* Another address is tried only when this one surely did not take the request. */
	for (struct addrinfo *at = found; at && failure && failure != ETIMEDOUT; at = at->ai_next) {
		int fd = socket(at->ai_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);

		failure = fd < 0 || connect(fd, at->ai_addr, at->ai_addrlen) ? errno : 0;
		start = session_now();
		if (!failure)
			failure = converse(fd, start + (session->timeout ?: DEFAULT_TIMEOUT),
					   request, &assembly);
		end = session_now();
		if (fd >= 0)
			close(fd);
	}
	freeaddrinfo(found);
	if (failure)
		explain(session, server, failure, &assembly);
	assembly_finish(&assembly, reply);
	return failure ? -1 : end - start;
}
