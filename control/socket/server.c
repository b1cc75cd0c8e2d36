#include "control/socket/server.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "control/socket/peer.h"
#include "control/socket/query.h"
#include "control/socket/record.h"
#include "control/socket/snapshot.h"

enum {
	ACCEPT_PAUSE_MS = 100,
	READ_SIZE = 8 << 10,
};

/* A client has one request in hand at most, so it holds one line and one reply of memory. */
struct client {
	struct server *server;
	struct watch watch;
	struct timer deadline;
	struct timer next_turn;
	struct broadcast broadcast;
	struct query query;
	struct snapshot_stream *stream; /* gets the connection when the reply has gone */
	struct buffer in;
	struct buffer out;
	size_t sent;
	bool ended; /* no more input will be read */
	TAILQ_ENTRY(client) link;
};

struct server {
	struct control *control;
	struct loop *loop;
	struct watch listener;
	struct timer pause;
	const char *path;
	TAILQ_HEAD(, client) clients; /* the one idle longest is first */
	unsigned count;
};

static void abandon_stream(struct client *client)
{
	if (client->stream)
		stream_fail(client->stream, "its connection is closed");
	client->stream = NULL;
}

/* Leaves the connection open. */
static void forget(struct client *client)
{
	struct server *server = client->server;

	loop_unwatch(server->loop, &client->watch);
	loop_cancel_timer(&client->deadline);
	loop_cancel_timer(&client->next_turn);
	fleet_forget(&server->control->steering.fleet, &client->broadcast);
	record_hang_up(&client->query, server->control);
	query_clear(&client->query);
	buffer_free(&client->in);
	buffer_free(&client->out);
	TAILQ_REMOVE(&server->clients, client, link);
	server->count--;
	free(client);
}

static void drop(struct client *client)
{
	int fd = client->watch.fd;

	abandon_stream(client);
	forget(client);
	close(fd);
}

static void await(struct client *client, uint32_t events, bool timed)
{
	if (timed && !client->deadline.due)
		loop_set_timer(client->server->loop, &client->deadline, SERVER_PATIENCE_MS);
	if (!loop_watch(client->server->loop, &client->watch, events))
		drop(client);
}

static void send_reply(struct client *client)
{
	struct buffer *out = &client->out;
	ssize_t len = send(client->watch.fd, out->data + client->sent, out->len - client->sent,
			   MSG_NOSIGNAL);

	if (out->failed || (len < 0 && errno != EAGAIN)) {
		drop(client);
		return;
	}
	if (len > 0) {
		client->sent += len;
		loop_cancel_timer(&client->deadline);
	}
	if (client->sent < out->len) {
		await(client, EPOLLOUT, true);
		return;
	}
	if (client->stream) {
		snapshot_hand_over(client->stream, client->watch.fd);
		forget(client);
		return;
	}
	client->sent = 0;
	buffer_clear(out);
	loop_unwatch(client->server->loop, &client->watch);
	loop_set_timer(client->server->loop, &client->next_turn, 0);
}

static void answer(struct broadcast *broadcast)
{
	struct client *client = OWNER_OF(broadcast, struct client, broadcast);

	if (!query_answer(&client->query, client->server->control, &client->out))
		abandon_stream(client);
	send_reply(client);
}

static void take_line(struct client *client, size_t len)
{
	struct server *server = client->server;
	unsigned tasks = query_start(&client->query, server->control, client->in.data, len);

	client->stream = client->query.stream;
	buffer_consume(&client->in, len);
	loop_cancel_timer(&client->deadline);
	TAILQ_REMOVE(&server->clients, client, link);
	TAILQ_INSERT_TAIL(&server->clients, client, link);
	if (tasks) {
		loop_unwatch(server->loop, &client->watch);
		fleet_send(&server->control->steering.fleet, tasks, &client->broadcast);
	} else {
		answer(&client->broadcast);
	}
}

/* With its line feed; 0 if there is none. */
static size_t line_length(const struct buffer *in)
{
	const char *end = in->data ? memchr(in->data, '\n', in->len) : NULL;

	return end ? end + 1 - in->data : 0;
}

/* Serves the next line, if there is one. The last line needs no line feed. */
static void serve(struct client *client)
{
	struct buffer *in = &client->in;
	size_t whole = line_length(in);

	if (!whole && in->len > CONTROL_MAX_REQUEST)
		client->ended = true; /* there is no telling where the next request starts */
	if (whole || (client->ended && in->len))
		take_line(client, whole ? whole : in->len);
	else if (client->ended)
		drop(client);
	else
		await(client, EPOLLIN, in->len);
}

static void receive(struct client *client)
{
	char *room = buffer_reserve(&client->in, READ_SIZE);
	ssize_t len = room ? recv(client->watch.fd, room, READ_SIZE, 0) : 0;

	if (len > 0)
		client->in.len += len;
	else if (!len || errno != EAGAIN)
		client->ended = true;
	serve(client);
}

static void client_ready(struct watch *watch, uint32_t events)
{
	struct client *client = OWNER_OF(watch, struct client, watch);

	(void)events;
	if (client->out.len)
		send_reply(client);
	else
		receive(client);
}

static void client_turn(struct timer *timer)
{
	serve(OWNER_OF(timer, struct client, next_turn));
}

static void client_stuck(struct timer *timer)
{
	struct client *client = OWNER_OF(timer, struct client, deadline);

	log_write(client->server->control->log, LOG_INFO, "closed a stuck control connection");
	drop(client);
}

static void turn_away(int fd, enum query_code code, const char *reason)
{
	struct query query = {0};
	struct buffer out = {0};

	query_fail(&query, code, "%s", reason);
	query_answer(&query, NULL, &out);
	send(fd, out.data, out.len, MSG_NOSIGNAL);
	buffer_free(&out);
	close(fd);
}

static void admit(struct server *server, int fd)
{
	struct client *client = malloc(sizeof(*client));

	if (!client) {
		turn_away(fd, QUERY_BUSY, "the daemon is out of memory");
		return;
	}
	if (server->count == SERVER_MAX_CLIENTS)
		drop(TAILQ_FIRST(&server->clients));
	*client = (struct client){
		.server = server,
		.watch = {fd, client_ready},
		.deadline.expire = client_stuck,
		.next_turn.expire = client_turn,
		.broadcast.finish = answer,
	};
	TAILQ_INSERT_TAIL(&server->clients, client, link);
	server->count++;
	receive(client);
}

static void listener_ready(struct watch *watch, uint32_t events)
{
	struct server *server = OWNER_OF(watch, struct server, listener);
	int fd = accept4(watch->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
	uid_t peer;

	(void)events;
	if (fd < 0 && errno != EAGAIN && errno != ECONNABORTED) {
		log_write(server->control->log, LOG_WARNING,
			  "cannot accept a control connection: %s", strerror(errno));
		loop_unwatch(server->loop, watch);
		loop_set_timer(server->loop, &server->pause, ACCEPT_PAUSE_MS);
	} else if (fd >= 0 && peer_is_admitted(fd, server->path, &peer)) {
		admit(server, fd);
	} else if (fd >= 0) {
		log_write(server->control->log, LOG_WARNING,
			  "refused a control connection from user %u", peer);
		turn_away(
			fd, QUERY_DENIED,
			"only root, the daemon's user and the socket's group may use this socket");
	}
}

static void resume_accepting(struct timer *timer)
{
	struct server *server = OWNER_OF(timer, struct server, pause);

	if (!loop_watch(server->loop, &server->listener, EPOLLIN))
		loop_set_timer(server->loop, timer, ACCEPT_PAUSE_MS);
}

struct server *server_open(struct control *control, int listener, const char *path,
			   struct error *error)
{
	struct server *server = malloc(sizeof(*server));

	if (!server) {
		close(listener);
		error_set(error, "out of memory");
		return NULL;
	}
	*server = (struct server){
		.control = control,
		.loop = &control->loop,
		.listener = {listener, listener_ready},
		.pause.expire = resume_accepting,
		.path = path,
	};
	TAILQ_INIT(&server->clients);
	resume_accepting(&server->pause);
	return server;
}

void server_close(struct server *server)
{
	for (struct client *client = TAILQ_FIRST(&server->clients), *next; client; client = next) {
		next = TAILQ_NEXT(client, link);
		drop(client);
	}
	loop_cancel_timer(&server->pause);
	loop_unwatch(server->loop, &server->listener);
	close(server->listener.fd);
	free(server);
}
