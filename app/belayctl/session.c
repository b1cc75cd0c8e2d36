#include "app/belayctl/session.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <pwd.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum {
	DEFAULT_TIMEOUT = 10,
	READ_SIZE = 64 << 10,
	MAX_REPLY = 64 << 20,
};

void *session_fail(struct session *session, enum status status, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(session->error.text, sizeof(session->error.text), format, args);
	va_end(args);
	session->status = status;
	return NULL;
}

double session_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

double session_timeout(const struct session *session)
{
	return session->timeout ?: DEFAULT_TIMEOUT;
}

bool session_wait(int fd, short events, double deadline)
{
	struct pollfd wanted = {.fd = fd, .events = events};
	double left = deadline - session_now();

	return left > 0 && poll(&wanted, 1, (int)ceil(left * 1000)) > 0;
}

void session_disconnect(struct session *session)
{
	if (session->fd >= 0)
		close(session->fd);
	session->fd = -1;
}

static bool explain_refusal(struct session *session, const char *path)
{
	if (errno == EACCES)
		return session_fail(
			session, STATUS_DENIED,
			"this user may not use %s: use sudo, or join the socket's group", path);
	if (errno == ENOENT || errno == ECONNREFUSED)
		return session_fail(session, STATUS_UNREACHABLE,
				    "belayd is not running: nothing listens on %s", path);
	return session_fail(session, STATUS_UNREACHABLE, "cannot reach belayd on %s: %m", path);
}

/* Any user can start a daemon, or pretend to: so root must know whose it has found. */
static bool check_stranger(struct session *session, bool announce)
{
	uid_t user = socket_path_user(session->path);

	if (geteuid() || !user)
		return true;
	if (session->daemon != user) {
		session_disconnect(session);
		return session_fail(session, STATUS_UNREACHABLE,
				    "the user who listens on %s does not own its directory; to use "
				    "it all the same, name it with --socket",
				    session->path);
	}
	if (!announce)
		return true;

	const struct passwd *account = getpwuid(user);

	fprintf(stderr, "belayctl: using the daemon of user %u (%s)\n", user,
		account ? account->pw_name : "unknown");
	return true;
}

static bool connect_daemon(struct session *session)
{
	bool search = !session->socket;

	if (search) {
		if (!socket_path_find(session->port, session->path, &session->error)) {
			session->status = STATUS_UNREACHABLE;
			return false;
		}
		session->socket = session->path;
	}
	/* Not blocking, so that a daemon that has stopped accepting cannot hold us. */
	session->fd = socket_path_connect(session->socket, SOCK_NONBLOCK);
	if (session->fd < 0)
		return explain_refusal(session, session->socket);
	session->daemon = socket_path_peer(session->fd);
	return session->socket != session->path ||
	       check_stranger(session, search && !session->json);
}

static bool send_request(struct session *session, const char *command, json_t *arguments)
{
	json_t *request = json_pack("{si ss}", "version", CONTROL_VERSION, "command", command);
	char line[CONTROL_MAX_REQUEST];

	json_object_update(request, arguments);

	size_t len = json_dumpb(request, line, sizeof(line), JSON_COMPACT);

	json_decref(request);
	if (!len || len >= sizeof(line))
		return session_fail(session, STATUS_USAGE,
				    "the arguments must be UTF-8, and under %d KiB in all",
				    CONTROL_MAX_REQUEST >> 10);
	line[len++] = '\n';
	/* A daemon that turns us away says why before it closes, so the reply tells of a failure.
	 */
	send(session->fd, line, len, MSG_NOSIGNAL);
	return true;
}

/* Leaves what follows the line unread, since a snapshot may. */
static bool read_line(struct session *session, struct buffer *line)
{
	double timeout = session_timeout(session);
	double deadline = session_now() + timeout;

	while (!line->len || line->data[line->len - 1] != '\n') {
		char *room = line->len < MAX_REPLY ? buffer_reserve(line, READ_SIZE) : NULL;

		if (!room)
			return session_fail(session, STATUS_FAILED, "belayd's reply is too long");
		if (!session_wait(session->fd, POLLIN, deadline))
			return session_fail(session, STATUS_UNREACHABLE,
					    "belayd did not answer on %s within %g s",
					    session->socket, timeout);

		ssize_t len = recv(session->fd, room, READ_SIZE, MSG_PEEK);
		const char *end = len > 0 ? memchr(room, '\n', len) : NULL;

		if (len > 0)
			len = read(session->fd, room, end ? end + 1 - room : len);
		if (len <= 0)
			return session_fail(session, STATUS_UNREACHABLE,
					    "belayd closed the connection on %s", session->socket);
		line->len += len;
	}
	return true;
}

static enum status status_of(const char *code)
{
	if (!strcmp(code, "bad_request"))
		return STATUS_USAGE;
	if (!strcmp(code, "not_found"))
		return STATUS_NOT_FOUND;
	if (!strcmp(code, "busy") || !strcmp(code, "stalled"))
		return STATUS_UNREACHABLE;
	return strcmp(code, "denied") ? STATUS_FAILED : STATUS_DENIED;
}

static json_t *take_result(struct session *session, const struct buffer *line)
{
	json_t *reply = json_loadb(line->data, line->len, 0, NULL);
	json_t *result = json_incref(json_object_get(reply, "result"));
	const char *code, *message;

	if (!result &&
	    !json_unpack(reply, "{s{ss ss}}", "error", "code", &code, "message", &message))
		session_fail(session, status_of(code), "%s", message);
	else if (!result)
		session_fail(session, STATUS_UNREACHABLE, "%s is not belayd's control socket",
			     session->socket);
	json_decref(reply);
	return result;
}

json_t *session_hear(struct session *session)
{
	struct buffer line = {0};
	json_t *result = read_line(session, &line) ? take_result(session, &line) : NULL;

	buffer_free(&line);
	return result;
}

json_t *session_ask(struct session *session, const char *command, json_t *arguments)
{
	return (session->fd >= 0 || connect_daemon(session)) &&
			       send_request(session, command, arguments)
		       ? session_hear(session)
		       : NULL;
}
