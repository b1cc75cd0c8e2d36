#include "dataplane/shard/connection.h"

#include <errno.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/exec/rights.h"
#include "dataplane/shard/login.h"

enum {
	MIN_READ = 4 << 10,
	/* Input up to this long leaves room for a read in the smallest buffer. */
	SHORT_INPUT = BUFFER_SMALLEST - BUFFER_SLACK - MIN_READ,
	MAX_TRANSFER = 256 << 10, /* in one system call, to keep a turn of the loop short */
	MOST_SEALED = 224 << 10,  /* whole records, that fit in a buffer of 256 KiB */
	MOST_UNSENT = 64 << 10,	  /* replies gather up to here before a round waits for them */
};

static size_t unsent(const struct connection *connection)
{
	return connection->out.len - connection->sent + connection->tls.sealed.len -
	       connection->tls.sent;
}

static size_t unparsed(const struct connection *connection)
{
	return connection->in.len - connection->parsed;
}

static bool has_requests(const struct connection *connection)
{
	return !backlog_is_empty(&connection->backlog) || connection->has_opener ||
	       connection->parsable;
}

void connection_open(struct connection *connection, int fd, struct executor *executor,
		     struct buffer_pool *replies)
{
	*connection = (struct connection){
		.fd = fd,
		.writable = true,
		.in.pool = &executor->transit.pool,
		.out.pool = replies,
		.tls = {.fd = fd, .sealed.pool = replies},
		.backlog = {.entries.pool = replies, .replies.pool = replies},
		.slot = connection->slot,
	};
	parser_init(&connection->parser, &executor->service.limits, false);
}

void connection_close(struct connection *connection)
{
	access_release(connection->job.access);
	tls_close(&connection->tls);
	close(connection->fd);
	buffer_free(&connection->in);
	buffer_free(&connection->out);
	backlog_free(&connection->backlog);
}

static void drop_parsed_input(struct connection *connection)
{
	buffer_consume(&connection->in, connection->parsed);
	connection->parsed = 0;
}

/* As recv. It also says whether there may be more. */
static ssize_t read_stream(struct connection *connection, char *data, size_t room)
{
	if (connection->tls.ssl) {
		connection->tls.hung_up = connection->hung_up;
		return tls_receive(&connection->tls, data, room, &connection->readable);
	}

	ssize_t len = recv(connection->fd, data, room, MSG_DONTWAIT);

	connection->readable =
		len < 0 ? errno == EINTR : (size_t)len == room || connection->hung_up;
	return len;
}

static void receive(struct connection *connection, struct net_counters *counters)
{
	struct buffer *in = &connection->in;
	size_t need = connection->parser.need;

	drop_parsed_input(connection);
	if (!in->data && !buffer_reserve(in, MIN_READ)) {
		connection->broken = true;
		return;
	}

	/* A grant is for one request, so what is read beyond that must fit without it. */
	size_t end = need > in->len ? MIN(need + SHORT_INPUT, in->capacity) : in->capacity;
	size_t room = MIN(end - in->len, MAX_TRANSFER);

	if (!room)
		return;

	ssize_t len = read_stream(connection, in->data + in->len, room);

	if (len > 0) {
		in->len += len;
		counters->bytes_read += len;
		connection->parsable = connection->moved = true;
	} else if (!len) {
		connection->ending = true;
	} else {
		connection->broken = errno != EAGAIN && errno != EINTR;
	}
}

/* Returns how many bytes the socket took. */
static size_t write_socket(struct connection *connection, const char *data, size_t len)
{
	ssize_t taken = send(connection->fd, data, len, MSG_DONTWAIT | MSG_NOSIGNAL);

	if (taken < 0) {
		connection->writable = errno == EINTR;
		connection->broken = errno != EAGAIN && errno != EINTR;
	}
	connection->moved |= taken > 0;
	return MAX(taken, 0);
}

/* Returns how many bytes it sealed. It seals no more while earlier ones wait. */
static size_t write_tls(struct connection *connection, const char *data, size_t len)
{
	struct tls *tls = &connection->tls;

	len = tls->sealed.len ? 0 : MIN(len, MOST_SEALED);
	if (len && !tls_seal(tls, data, len)) {
		connection->broken = true;
		return 0;
	}
	tls->sent +=
		write_socket(connection, tls->sealed.data + tls->sent, tls->sealed.len - tls->sent);
	if (tls->sent == tls->sealed.len)
		tls->sent = tls->sealed.len = 0;
	return len;
}

void connection_send(struct connection *connection, struct net_counters *counters)
{
	struct buffer *out = &connection->out;

	if (!unsent(connection) || !connection->writable || connection->broken)
		return;

	size_t len = (connection->tls.ssl ? write_tls : write_socket)(
		connection, buffer_at(out, connection->sent),
		MIN(out->len - connection->sent, MAX_TRANSFER + MOST_UNSENT));

	counters->bytes_written += len;
	connection->sent += len;
	if (len && out->len - connection->sent < MOST_UNSENT) {
		buffer_consume(out, connection->sent);
		connection->sent = 0;
	}
}

static void add_opener(struct connection *connection, struct batch *batch)
{
	if (connection->opener.route == ROUTE_TOUR) {
		batch_add_tour(batch, &connection->opener, connection->tour_shard,
			       &connection->tour);
		return;
	}
	*batch_next(batch) = connection->opener;
	batch_add(batch);
	connection->has_opener = false;
}

static void vet(struct connection *connection, struct executor *executor, struct request *request)
{
	if (request->route == ROUTE_LOGIN)
		login_try(connection, executor, request);
	else
		rights_enforce(executor, connection->user, request);
}

static void add_parsed(struct connection *connection, struct batch *batch)
{
	struct request *request;
	size_t used;

	while (connection->parsable && !connection->has_opener && (request = batch_next(batch))) {
		bool found = parser_next(&connection->parser,
					 buffer_at(&connection->in, connection->parsed),
					 unparsed(connection), request, &used);

		connection->parsed += used;
		connection->parsable = found && unparsed(connection);
		if (!found)
			break;
		if (request->closes) {
			connection->ending = true;
			connection->parsable = false;
		}
		if (connection->user)
			vet(connection, batch->router->executor, request);
		if (request->route == ROUTE_KEY || request->route == ROUTE_HERE ||
		    request->route == ROUTE_ANY) {
			batch_add(batch);
			continue;
		}
		connection->opener = *request;
		connection->has_opener = true;
		connection->tour_shard = 0;
		connection->tour = (struct exec_tour){0};
		connection->wait = (struct control_wait){0};
	}
}

/* Reply bytes that may wait here, unsent or held, while more are made. */
static size_t most_waiting(const struct connection *connection)
{
	const struct buffer_pool *pool = connection->out.pool;

	return pool->used < pool->limit && !login_is_pending(connection) ? MOST_UNSENT : 0;
}

/* A broken connection needs one more round if an owner has a transfer to end. */
static bool may_start_round(const struct connection *connection)
{
	if (connection->broken)
		return backlog_has_transfer(&connection->backlog);
	return unsent(connection) <= most_waiting(connection);
}

bool connection_start_round(struct connection *connection, struct batch *batch)
{
	if (!may_start_round(connection) || connection->handshaking)
		return false;

	struct exec_tour *tour = batch->tours[batch->span_count] = &connection->backlog.tour;
	struct span *span = batch_open_span(batch, connection);

	tour->socket = unsent(connection) || connection->tls.ssl ? 0 : connection->fd;
	if (!backlog_is_empty(&connection->backlog)) {
		tour->broken = connection->broken;
		backlog_retry(&connection->backlog, batch, most_waiting(connection));
		return true;
	}
	add_parsed(connection, batch);
	if (!span->count && !connection->has_opener && connection->readable &&
	    !connection->ending) {
		receive(connection, batch->router->executor->net);
		add_parsed(connection, batch);
	}
	if (!span->count && connection->has_opener &&
	    !connection_awaits(connection, ROUTE_CONTROL) &&
	    !connection_awaits(connection, ROUTE_LOGIN))
		add_opener(connection, batch);
	batch->span_count -= !span->count;
	return span->count;
}

static void end_tour_slice(struct connection *connection, const struct batch *batch, unsigned at)
{
	batch_append_reply(batch, at, &connection->out);
	if (batch_outcome(batch, at) != OUTCOME_DONE ||
	    ++connection->tour_shard < batch->router->shards)
		return;
	exec_gather(batch->router->executor, &connection->opener, NULL, 0, &connection->out);
	connection->has_opener = false;
}

void connection_end_round(struct connection *connection, const struct batch *batch,
			  const struct span *span)
{
	if (!backlog_is_empty(&connection->backlog))
		backlog_end_retry(&connection->backlog, batch, span, &connection->out);
	else if (batch_request(batch, span->first)->route == ROUTE_TOUR)
		end_tour_slice(connection, batch, span->first);
	else
		backlog_end_first_try(&connection->backlog, batch, span, &connection->out);
	connection->broken |= connection->out.failed;
	connection->moved |= connection->backlog.tour.sent;
	connection->backlog.tour.sent = false;
	/* A long pipeline's replies gather over several rounds, and leave in one system call. */
	if (!connection->parsable || unsent(connection) >= BUFFER_SMALLEST / 2)
		connection_send(connection, batch->router->executor->net);
}

void connection_trim(struct connection *connection)
{
	struct buffer *in = &connection->in;

	buffer_trim(&connection->out, 0);
	buffer_trim(&connection->tls.sealed, 0);
	if (!backlog_is_empty(&connection->backlog) || connection->has_opener ||
	    unparsed(connection) > SHORT_INPUT)
		return;
	if (!unparsed(connection)) {
		buffer_free(in);
		connection->parsed = 0;
	} else if (connection_grant_size(connection)) {
		drop_parsed_input(connection);
		connection->broken |= !buffer_grow(in, 0);
	}
}

bool connection_has_work(const struct connection *connection)
{
	if (connection->handshaking)
		return connection->job.step == TLS_WANTS_WRITE ? connection->writable
							       : connection->readable;

	bool can_read = connection->readable && !connection->ending &&
			(!connection->in.data || unparsed(connection) < connection->in.capacity);

	return (unsent(connection) && connection->writable && !connection->broken) ||
	       (may_start_round(connection) && (has_requests(connection) || can_read));
}

bool connection_is_over(const struct connection *connection)
{
	if (connection->broken)
		return !backlog_has_transfer(&connection->backlog);
	return connection->ending && !has_requests(connection) && !unsent(connection);
}

bool connection_is_abandoned(const struct connection *connection)
{
	char byte;

	return connection->hung_up && !unparsed(connection) && !connection->has_opener &&
	       backlog_only_reads(&connection->backlog) &&
	       (!connection->tls.ssl || connection->tls.starved) &&
	       recv(connection->fd, &byte, 1, MSG_PEEK | MSG_DONTWAIT) <= 0;
}

bool connection_is_replying(const struct connection *connection)
{
	return unsent(connection) || !backlog_is_empty(&connection->backlog);
}

/* The length of a line is not known until it ends, so its buffer grows in steps. */
static size_t input_needed(const struct connection *connection)
{
	return connection->parser.need > unparsed(connection) ? connection->parser.need
							      : unparsed(connection) + MIN_READ;
}

size_t connection_needs_memory(const struct connection *connection)
{
	/* A command that only announces a long value gets nothing yet. */
	if (unparsed(connection) <= SHORT_INPUT || has_requests(connection) || connection->ending ||
	    unsent(connection) || input_needed(connection) <= connection->in.capacity)
		return 0;
	return buffer_mapping_size(input_needed(connection));
}

void connection_grant(struct connection *connection)
{
	drop_parsed_input(connection);
	connection->broken |=
		!buffer_grow(&connection->in, input_needed(connection) - connection->in.len);
}

size_t connection_grant_size(const struct connection *connection)
{
	size_t capacity = connection->in.capacity;

	return capacity > buffer_mapping_size(0) ? capacity + BUFFER_SLACK : 0;
}
