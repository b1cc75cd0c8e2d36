#include "dataplane/shard/connection.h"

#include <errno.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
	MIN_READ = 4 << 10,
	/* Input up to this long leaves room for a read in the smallest buffer. */
	SHORT_INPUT = BUFFER_SMALLEST - BUFFER_SLACK - MIN_READ,
	MAX_TRANSFER = 256 << 10, /* in one system call, to keep a turn of the loop short */
	MOST_UNSENT = 64 << 10,	  /* replies gather up to here before a round waits for them */
};

static size_t unsent(const struct connection *connection)
{
	return connection->out.len - connection->sent;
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
		.backlog = {.entries.pool = replies, .replies.pool = replies},
		.slot = connection->slot,
	};
	parser_init(&connection->parser, &executor->service.limits, false);
}

void connection_close(struct connection *connection)
{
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

	ssize_t len = recv(connection->fd, in->data + in->len, room, MSG_DONTWAIT);

	if (len > 0) {
		in->len += len;
		counters->bytes_read += len;
		connection->parsable = connection->moved = true;
		connection->readable = (size_t)len == room || connection->hung_up;
	} else if (!len) {
		connection->ending = true;
	} else if (errno != EINTR) {
		connection->readable = false;
		connection->broken = errno != EAGAIN;
	}
}

void connection_send(struct connection *connection, struct net_counters *counters)
{
	size_t want = MIN(unsent(connection), MAX_TRANSFER + MOST_UNSENT);

	if (!want || !connection->writable || connection->broken)
		return;

	ssize_t len = send(connection->fd, connection->out.data + connection->sent, want,
			   MSG_DONTWAIT | MSG_NOSIGNAL);

	if (len < 0) {
		connection->writable = errno == EINTR;
		connection->broken = errno != EAGAIN && errno != EINTR;
		return;
	}
	counters->bytes_written += len;
	connection->sent += len;
	connection->moved = true;
	if (unsent(connection) < MOST_UNSENT) {
		buffer_consume(&connection->out, connection->sent);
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

	return pool->used < pool->limit ? MOST_UNSENT : 0;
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
	if (!may_start_round(connection))
		return false;

	struct exec_tour *tour = batch->tours[batch->span_count] = &connection->backlog.tour;
	struct span *span = batch_open_span(batch, connection);

	tour->socket = unsent(connection) ? 0 : connection->fd;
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
	if (!span->count && connection->has_opener && !connection_awaits_control(connection))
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
	       recv(connection->fd, &byte, 1, MSG_PEEK | MSG_DONTWAIT) <= 0;
}

bool connection_is_replying(const struct connection *connection)
{
	return unsent(connection) || !backlog_is_empty(&connection->backlog);
}

bool connection_awaits_control(const struct connection *connection)
{
	return connection->has_opener && connection->opener.route == ROUTE_CONTROL &&
	       backlog_is_empty(&connection->backlog);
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
