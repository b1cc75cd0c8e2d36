#include "dataplane/shard/streams.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/param.h>
#include <unistd.h>

enum {
	ACCEPTS_AT_ONCE = 16,
	STALLED_NS = 250000000,
	HARD_LIMIT = 4, /* times max_pending; there even a client that makes progress is closed */
};

static int open_spare(void)
{
	return open("/dev/null", O_RDONLY | O_CLOEXEC);
}

bool streams_init(struct streams *streams, const struct streams_config *config,
		  const struct router *router)
{
	streams->config = *config;
	streams->executor = router->executor;
	streams->capacity = router->executor->service.max_connections;
	streams->table = calloc(streams->capacity, sizeof(*streams->table));
	if (!streams->table)
		return false;
	streams->spare_fd = open_spare();
	TAILQ_INIT(&streams->free);
	TAILQ_INIT(&streams->ready);
	TAILQ_INIT(&streams->heavy);
	return pipeline_init(&streams->pipeline, router);
}

void streams_fini(struct streams *streams)
{
	if (!streams->table)
		return;
	for (unsigned i = 0; i < streams->used; i++) {
		if (streams->table[i].state != CONNECTION_FREE)
			connection_close(&streams->table[i]);
		connection_free(&streams->table[i]);
	}
	if (streams->spare_fd >= 0)
		close(streams->spare_fd);
	pipeline_fini(&streams->pipeline);
	free(streams->table);
}

static void charge(struct streams *streams, struct connection *connection, size_t weight)
{
	if (connection->charged && (!weight || connection->moved))
		TAILQ_REMOVE(&streams->heavy, connection, heavy);
	if (weight && (!connection->charged || connection->moved))
		TAILQ_INSERT_TAIL(&streams->heavy, connection, heavy);
	streams->pending += weight - connection->charged;
	connection->charged = weight;
	connection->moved = false;
}

static void drop(struct streams *streams, struct connection *connection)
{
	charge(streams, connection, 0);
	/* Counted out first, so that a client who sees the close finds the place free. */
	atomic_fetch_sub_explicit(streams->config.open, 1, memory_order_relaxed);
	connection_close(connection);
	connection->state = CONNECTION_FREE;
	TAILQ_INSERT_HEAD(&streams->free, connection, queue);
	streams->executor->net->curr_connections--;
}

static void refuse(struct streams *streams, int fd)
{
	static const char refusal[] = "ERROR Too many open connections\r\n";

	send(fd, refusal, sizeof(refusal) - 1, MSG_DONTWAIT | MSG_NOSIGNAL);
	close(fd);
	streams->executor->net->rejected_connections++;
}

static void admit(struct streams *streams, int fd)
{
	struct connection *connection = TAILQ_FIRST(&streams->free);
	unsigned index = connection ? connection - streams->table : streams->used;
	struct epoll_event event = {EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET, {.u64 = index}};

	if (atomic_fetch_add_explicit(streams->config.open, 1, memory_order_relaxed) >=
		    streams->capacity ||
	    epoll_ctl(streams->config.poller, EPOLL_CTL_ADD, fd, &event)) {
		atomic_fetch_sub_explicit(streams->config.open, 1, memory_order_relaxed);
		refuse(streams, fd);
		return;
	}
	if (connection)
		TAILQ_REMOVE(&streams->free, connection, queue);
	else
		connection = &streams->table[streams->used++];
	connection_open(connection, fd, &streams->executor->service.limits);
	connection->state = CONNECTION_IDLE;
	streams->executor->net->curr_connections++;
	streams->executor->net->total_connections++;
}

static void refuse_without_files(struct streams *streams, int listener)
{
	if (streams->spare_fd >= 0)
		close(streams->spare_fd);

	int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

	if (fd >= 0)
		refuse(streams, fd);
	streams->spare_fd = open_spare();
}

void streams_accept(struct streams *streams, int listener)
{
	for (unsigned i = 0; i < ACCEPTS_AT_ONCE; i++) {
		int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

		if (fd < 0) {
			if (errno == EMFILE || errno == ENFILE)
				refuse_without_files(streams, listener);
			return;
		}
		admit(streams, fd);
	}
}

static void enqueue(struct streams *streams, struct connection *connection, bool first)
{
	connection->state = CONNECTION_READY;
	if (first)
		TAILQ_INSERT_HEAD(&streams->ready, connection, queue);
	else
		TAILQ_INSERT_TAIL(&streams->ready, connection, queue);
}

void streams_notice(struct streams *streams, unsigned index, uint32_t events)
{
	struct connection *connection = &streams->table[index];

	connection->readable |= !!(events & (EPOLLIN | EPOLLRDHUP | EPOLLHUP | EPOLLERR));
	connection->writable |= !!(events & (EPOLLOUT | EPOLLHUP | EPOLLERR));
	connection->hung_up |= !!(events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR));
	if (connection->state == CONNECTION_IDLE && connection_has_work(connection))
		enqueue(streams, connection, false);
}

/* For a connection that is in no queue and no batch. */
static void settle(struct streams *streams, struct connection *connection, bool first,
		   uint64_t now_ns)
{
	if (connection_is_over(connection)) {
		drop(streams, connection);
		return;
	}
	if (connection->moved)
		connection->moved_ns = now_ns;
	/* When memory gets short, replies that are waiting leave before more are made. */
	if (streams->pending > streams->config.max_pending / 4) {
		connection_trim(connection);
		first |= connection_weight(connection) && connection_can_send(connection);
	}
	charge(streams, connection, connection_weight(connection));
	connection->state = CONNECTION_IDLE;
	if (connection_has_work(connection)) {
		streams->executor->net->conn_yields++;
		enqueue(streams, connection, first);
	}
}

static bool start_batch(struct streams *streams, uint64_t now_ns)
{
	struct batch *batch = pipeline_begin(&streams->pipeline);
	struct connection *connection;
	unsigned turns = 0;

	while (batch && turns < streams->config.turns_at_once && batch_takes_span(batch) &&
	       (connection = TAILQ_FIRST(&streams->ready))) {
		TAILQ_REMOVE(&streams->ready, connection, queue);
		turns++;
		if (connection_start_round(connection, batch)) {
			connection->state = CONNECTION_IN_FLIGHT;
			continue;
		}
		connection_send(connection, streams->executor->net);
		settle(streams, connection, false, now_ns);
	}
	if (turns && batch->count)
		pipeline_launch(&streams->pipeline, 0);
	return turns;
}

/* However low the limit is set, one connection may pass the largest value. */
static bool is_over_hard_limit(const struct streams *streams)
{
	return streams->pending > HARD_LIMIT * MAX(streams->config.max_pending,
						   2 * streams->executor->service.limits.max_item);
}

static void sweep(struct streams *streams, uint64_t now_ns)
{
	size_t limit = streams->config.max_pending;
	struct connection *connection, *next;

	for (connection = TAILQ_FIRST(&streams->heavy); connection; connection = next) {
		next = TAILQ_NEXT(connection, heavy);
		if (now_ns < connection->moved_ns + STALLED_NS && !is_over_hard_limit(streams))
			break;
		/* One that waits for its turn is not the client's fault, so only the hard limit
		 * takes it. */
		if (connection->state == CONNECTION_IN_FLIGHT ||
		    (connection->state == CONNECTION_READY && !is_over_hard_limit(streams)))
			continue;
		connection_trim(connection);
		charge(streams, connection, connection_weight(connection));
		if (connection->charged && streams->pending > limit) {
			if (connection->state == CONNECTION_READY)
				TAILQ_REMOVE(&streams->ready, connection, queue);
			streams->executor->net->shed_connections++;
			drop(streams, connection);
		}
	}
}

bool streams_serve(struct streams *streams, uint64_t now_ns)
{
	bool worked = start_batch(streams, now_ns);

	for (const struct batch *batch; (batch = pipeline_ripe(&streams->pipeline));
	     worked = true) {
		for (unsigned i = 0; i < batch->span_count; i++) {
			struct connection *connection = batch->spans[i].flow;
			bool served = connection_end_round(connection, batch, &batch->spans[i]);

			/* One that found no room goes first next time, when there is some. */
			settle(streams, connection, !served, now_ns);
		}
		pipeline_end(&streams->pipeline);
	}
	if (worked && is_over_hard_limit(streams))
		sweep(streams, now_ns);
	return worked;
}

void streams_trim(struct streams *streams, uint64_t polled_ns)
{
	sweep(streams, polled_ns);
	pipeline_trim(&streams->pipeline);
}
