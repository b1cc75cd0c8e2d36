#include "dataplane/shard/connection.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
	SMALL_BUFFER = 16 << 10,
	MIN_READ = 4 << 10,
	MAX_TRANSFER = 256 << 10, /* in one system call, to keep a turn of the loop short */
	UNSENT_LIMIT = 64 << 10,
};

/* An entry of the backlog. */
struct held {
	struct request request;
	bool done;
	size_t start; /* of its reply in held_replies */
	size_t len;
};

static size_t unsent(const struct connection *connection)
{
	return connection->out.len - connection->sent;
}

static struct held *backlog_first(const struct connection *connection)
{
	return (struct held *)buffer_at(&connection->backlog, connection->backlog_done);
}

static unsigned backlog_count(const struct connection *connection)
{
	return (connection->backlog.len - connection->backlog_done) / sizeof(struct held);
}

void connection_open(struct connection *connection, int fd, const struct parser_limits *limits)
{
	*connection = (struct connection){
		.fd = fd, .writable = true, .in = connection->in, .out = connection->out};
	parser_init(&connection->parser, limits, false);
}

void connection_close(struct connection *connection)
{
	close(connection->fd);
	buffer_clear(&connection->in);
	buffer_clear(&connection->out);
	buffer_free(&connection->backlog);
	buffer_free(&connection->held_replies);
	buffer_trim(&connection->in, SMALL_BUFFER);
	buffer_trim(&connection->out, SMALL_BUFFER);
}

void connection_free(struct connection *connection)
{
	buffer_free(&connection->in);
	buffer_free(&connection->out);
}

static void drop_parsed_input(struct connection *connection)
{
	buffer_consume(&connection->in, connection->parsed);
	connection->parsed = 0;
}

static void receive(struct connection *connection, struct net_counters *counters)
{
	struct buffer *in = &connection->in;

	drop_parsed_input(connection);
	if (!buffer_reserve(in, MIN_READ)) {
		connection->broken = true;
		return;
	}

	size_t room = in->capacity - in->len < MAX_TRANSFER ? in->capacity - in->len : MAX_TRANSFER;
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
	size_t want = unsent(connection) < MAX_TRANSFER ? unsent(connection) : MAX_TRANSFER;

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
	if (unsent(connection) < UNSENT_LIMIT) {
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
					 connection->in.len - connection->parsed, request, &used);

		connection->parsed += used;
		connection->parsable = found && connection->parsed < connection->in.len;
		if (!found)
			break;
		if (request->closes) {
			connection->ending = true;
			connection->parsable = false;
		}
		if (request->route == ROUTE_KEY || request->route == ROUTE_HERE) {
			batch_add(batch);
			continue;
		}
		connection->opener = *request;
		connection->has_opener = true;
		connection->tour_shard = 0;
		connection->tour = (struct exec_tour){0};
	}
}

static void add_backlog(const struct connection *connection, struct batch *batch)
{
	const struct held *held = backlog_first(connection);

	for (unsigned i = 0; i < backlog_count(connection) && batch_next(batch); i++) {
		if (held[i].done)
			continue;
		*batch_next(batch) = held[i].request;
		batch_add(batch);
		/* Only the first reply can leave at once. The others would be held too. */
		if (connection->held_replies.len > PARCEL_STREAM_BYTES)
			return;
	}
}

static bool may_start_round(const struct connection *connection)
{
	return !connection->broken && unsent(connection) < UNSENT_LIMIT;
}

bool connection_start_round(struct connection *connection, struct batch *batch)
{
	if (!may_start_round(connection))
		return false;

	struct span *span = batch_open_span(batch, connection);

	if (backlog_count(connection)) {
		add_backlog(connection, batch);
		return true;
	}
	add_parsed(connection, batch);
	if (!span->count && !connection->has_opener && connection->readable &&
	    !connection->ending) {
		receive(connection, batch->router->executor->net);
		add_parsed(connection, batch);
	}
	if (!span->count && connection->has_opener)
		add_opener(connection, batch);
	batch->span_count -= !span->count;
	return span->count;
}

static void hold_reply(struct connection *connection, struct held *held, const struct batch *batch,
		       unsigned position)
{
	held->done = batch_outcome(batch, position) == OUTCOME_DONE;
	held->start = connection->held_replies.len;
	batch_append_reply(batch, position, &connection->held_replies);
	held->len = connection->held_replies.len - held->start;
}

static void end_retry(struct connection *connection, const struct batch *batch,
		      const struct span *span)
{
	struct held *held = backlog_first(connection);
	unsigned at = span->first;

	if (batch_outcome(batch, at) == OUTCOME_DONE) {
		batch_append_reply(batch, at++, &connection->out);
		*held = (struct held){.done = true};
	}
	for (; at < span->first + span->count; held++)
		if (!held->done)
			hold_reply(connection, held, batch, at++);
	for (held = backlog_first(connection); backlog_count(connection) && held->done; held++) {
		buffer_append(&connection->out, buffer_at(&connection->held_replies, held->start),
			      held->len);
		connection->backlog_done += sizeof(*held);
	}
	connection->broken |= connection->held_replies.failed;

	/* The next retry's replies reuse the room of those that have gone. */
	bool holding = false;

	for (unsigned i = 0; i < backlog_count(connection); i++)
		holding |= held[i].done && held[i].len;
	if (!holding)
		buffer_clear(&connection->held_replies);
	if (!backlog_count(connection)) {
		buffer_clear(&connection->backlog);
		connection->backlog_done = 0;
	}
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

static void end_first_try(struct connection *connection, const struct batch *batch,
			  const struct span *span)
{
	unsigned at = span->first, end = span->first + span->count;

	for (; at < end && batch_outcome(batch, at) == OUTCOME_DONE; at++)
		batch_append_reply(batch, at, &connection->out);
	for (; at < end; at++) {
		struct held held = {.request = *batch_request(batch, at)};

		hold_reply(connection, &held, batch, at);
		buffer_append(&connection->backlog, &held, sizeof(held));
	}
	connection->broken |= connection->backlog.failed || connection->held_replies.failed;
}

static bool has_requests(const struct connection *connection)
{
	return backlog_count(connection) || connection->has_opener || connection->parsable;
}

bool connection_end_round(struct connection *connection, const struct batch *batch,
			  const struct span *span)
{
	if (backlog_count(connection))
		end_retry(connection, batch, span);
	else if (batch_request(batch, span->first)->route == ROUTE_TOUR)
		end_tour_slice(connection, batch, span->first);
	else
		end_first_try(connection, batch, span);
	connection->broken |= connection->out.failed;
	/* A long pipeline's replies gather over several rounds, and leave in one system call. */
	if (!connection->parsable || unsent(connection) >= SMALL_BUFFER / 2)
		connection_send(connection, batch->router->executor->net);
	return batch_outcome(batch, span->first) != OUTCOME_POSTPONED;
}

bool connection_can_send(const struct connection *connection)
{
	return unsent(connection) && connection->writable;
}

bool connection_has_work(const struct connection *connection)
{
	return connection_can_send(connection) ||
	       (may_start_round(connection) &&
		(has_requests(connection) || (connection->readable && !connection->ending)));
}

bool connection_is_over(const struct connection *connection)
{
	return connection->broken ||
	       (connection->ending && !has_requests(connection) && !unsent(connection));
}

static size_t weigh(const struct buffer *buffer, size_t allowance)
{
	return buffer->capacity > allowance ? buffer->capacity : 0;
}

size_t connection_weight(const struct connection *connection)
{
	return weigh(&connection->in, SMALL_BUFFER) + weigh(&connection->out, SMALL_BUFFER) +
	       weigh(&connection->backlog, 0) + weigh(&connection->held_replies, 0);
}

void connection_trim(struct connection *connection)
{
	if (!has_requests(connection))
		drop_parsed_input(connection);
	buffer_trim(&connection->in, SMALL_BUFFER);
	buffer_trim(&connection->out, SMALL_BUFFER);
	buffer_trim(&connection->backlog, 0);
	buffer_trim(&connection->held_replies, 0);
}
