#include "dataplane/shard/streams.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/param.h>
#include <unistd.h>

#include "dataplane/shard/clock.h"
#include "dataplane/shard/login.h"

enum {
	ACCEPTS_AT_ONCE = 16,
	MOST_PER_PARCEL = 256 << 10, /* reply bytes; copying more would make a turn long */
	NS_PER_MS = 1000000,
	/* By then the cache has lent all that it will. */
	STARVED_NS = 1000 * NS_PER_MS,
	/* Longer than a client's garbage collection, or four retransmissions of a segment. */
	STALLED_MS = 5000,
};

static int open_spare(void)
{
	return open("/dev/null", O_RDONLY | O_CLOEXEC);
}

bool streams_init(struct streams *streams, const struct streams_config *config,
		  struct router *router)
{
	streams->config = *config;
	streams->executor = router->executor;
	streams->spare_fd = open_spare();
	streams->replies.limit = transit_budget(router->executor);
	TAILQ_INIT(&streams->free);
	TAILQ_INIT(&streams->ready);
	TAILQ_INIT(&streams->await_control);
	TAILQ_INIT(&streams->await_shard);
	TAILQ_INIT(&streams->by_activity);
	TAILQ_INIT(&streams->strangers);
	grants_init(&streams->grants, &router->executor->transit);
	return pipeline_init(&streams->pipeline, router);
}

struct connection *streams_slot(const struct streams *streams, size_t slot)
{
	return slot < streams->slots.len / sizeof(void *)
		       ? ((struct connection **)streams->slots.data)[slot]
		       : NULL;
}

void streams_fini(struct streams *streams)
{
	struct connection *connection;

	if (!streams->executor)
		return;
	for (size_t slot = 0; (connection = streams_slot(streams, slot)); slot++) {
		if (connection->state != CONNECTION_FREE)
			connection_close(connection);
		free(connection);
	}
	if (streams->spare_fd >= 0)
		close(streams->spare_fd);
	pipeline_fini(&streams->pipeline);
	buffer_free(&streams->slots);
	buffer_pool_fini(&streams->replies);
}

static void enqueue(struct connection_list *list, struct connection *connection,
		    enum connection_state state, bool first)
{
	connection->state = state;
	if (first)
		TAILQ_INSERT_HEAD(list, connection, queue);
	else
		TAILQ_INSERT_TAIL(list, connection, queue);
}

static void relist(struct streams *streams, struct connection *connection)
{
	connection->listed_ns = streams->now_ns;
	TAILQ_REMOVE(&streams->by_activity, connection, by_activity);
	TAILQ_INSERT_TAIL(&streams->by_activity, connection, by_activity);
}

/* A connection has a deadline for as long as it has yet to log in. */
static void set_deadline(struct streams *streams, struct connection *connection, bool wanted)
{
	if (wanted == (connection->deadline_ns != 0))
		return;
	connection->deadline_ns =
		wanted ? streams->now_ns + streams->executor->service.login_timeout_ms * NS_PER_MS
		       : 0;
	if (wanted)
		TAILQ_INSERT_TAIL(&streams->strangers, connection, stranger);
	else
		TAILQ_REMOVE(&streams->strangers, connection, stranger);
}

/* For a connection that is in no queue and no batch. */
static void drop(struct streams *streams, struct connection *connection)
{
	set_deadline(streams, connection, false);
	grants_count(&streams->grants, connection, 0);
	TAILQ_REMOVE(&streams->by_activity, connection, by_activity);
	/* Counted out first, so that a client who sees the close finds the place free. */
	admission_leave(streams->config.admission, &connection->ticket);
	connection_close(connection);
	enqueue(&streams->free, connection, CONNECTION_FREE, true);
	streams->executor->net->curr_connections--;
}

static void refuse(int fd)
{
	static const char refusal[] = "ERROR Too many open connections\r\n";

	send(fd, refusal, sizeof(refusal) - 1, MSG_DONTWAIT | MSG_NOSIGNAL);
	close(fd);
}

/* Returns the first free slot, and leaves it in that list. */
static struct connection *find_slot(struct streams *streams)
{
	if (!TAILQ_EMPTY(&streams->free))
		return TAILQ_FIRST(&streams->free);

	struct connection *connection = buffer_reserve(&streams->slots, sizeof(void *))
						? calloc(1, sizeof(*connection))
						: NULL;

	if (connection) {
		connection->slot = streams->slots.len / sizeof(void *);
		buffer_append(&streams->slots, &connection, sizeof(void *));
		enqueue(&streams->free, connection, CONNECTION_FREE, true);
	}
	return connection;
}

static bool admit(struct streams *streams, int fd, const struct sockaddr *peer, bool tls)
{
	struct net_counters *net = streams->executor->net;
	struct admission_ticket ticket;

	if (!admission_enter(streams->config.admission, streams->executor, peer, &ticket))
		return false;

	struct connection *connection = find_slot(streams);

	if (!connection ||
	    epoll_ctl(streams->config.poller, EPOLL_CTL_ADD, fd,
		      &(struct epoll_event){EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET,
					    {.u64 = connection->slot}})) {
		admission_leave(streams->config.admission, &ticket);
		net->rejected_connections++;
		return false;
	}
	TAILQ_REMOVE(&streams->free, connection, queue);
	connection_open(connection, fd, streams->executor, &streams->replies);
	login_begin(connection, streams->executor, tls);
	set_deadline(streams, connection, login_is_pending(connection));
	connection->state = CONNECTION_IDLE;
	connection->ticket = ticket;
	connection->moved_ns = connection->listed_ns = streams->now_ns;
	TAILQ_INSERT_TAIL(&streams->by_activity, connection, by_activity);
	net->curr_connections++;
	net->total_connections++;
	return true;
}

static void refuse_without_files(struct streams *streams, int listener)
{
	if (streams->spare_fd >= 0)
		close(streams->spare_fd);

	int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

	if (fd >= 0) {
		refuse(fd);
		streams->executor->net->rejected_connections++;
	}
	streams->spare_fd = open_spare();
}

void streams_accept(struct streams *streams, const struct listener *listener)
{
	streams->now_ns = shard_clock_ns(); /* the shard may have slept since its last turn */
	for (unsigned i = 0; i < ACCEPTS_AT_ONCE; i++) {
		struct sockaddr_storage peer = {0};
		socklen_t len = sizeof(peer);
		int fd = accept4(listener->fd, (struct sockaddr *)&peer, &len,
				 SOCK_NONBLOCK | SOCK_CLOEXEC);

		if (fd < 0) {
			if (errno == EMFILE || errno == ENFILE)
				refuse_without_files(streams, listener->fd);
			return;
		}
		if (!admit(streams, fd, (struct sockaddr *)&peer, listener->tls))
			refuse(fd);
	}
}

void streams_notice(struct streams *streams, unsigned slot, uint32_t events)
{
	struct connection *connection = streams_slot(streams, slot);

	connection->readable |= !!(events & (EPOLLIN | EPOLLRDHUP | EPOLLHUP | EPOLLERR));
	connection->writable |= !!(events & (EPOLLOUT | EPOLLHUP | EPOLLERR));
	connection->hung_up |= !!(events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR));
	if (connection->state == CONNECTION_IDLE && connection_has_work(connection))
		enqueue(&streams->ready, connection, CONNECTION_READY, false);
}

static void ask_helper(struct streams *streams, struct connection *connection)
{
	connection->state = CONNECTION_AWAITS_HELPER;
	connection->job.reply_to = streams->config.mailbox;
	connection->job.deadline_ns = connection->deadline_ns ?: UINT64_MAX;
	helpers_send(streams->config.helpers, streams->executor->shard, &connection->job);
}

/* Puts a connection that is in no queue and no batch where it waits for what it needs. */
static void settle(struct streams *streams, struct connection *connection, bool first)
{
	if (connection_awaits(connection, ROUTE_CONTROL) ||
	    connection_awaits(connection, ROUTE_LOGIN))
		connection_send(connection, streams->executor->net);
	connection_trim(connection);
	if (connection_is_over(connection)) {
		drop(streams, connection);
		return;
	}
	if (connection->moved) {
		connection->moved = false;
		connection->moved_ns = streams->now_ns;
		relist(streams, connection);
	}
	grants_count(&streams->grants, connection, connection_grant_size(connection));
	set_deadline(streams, connection, login_is_pending(connection) && !connection->broken);
	if (login_make_job(connection, streams->executor)) {
		ask_helper(streams, connection);
	} else if (connection_needs_memory(connection)) {
		connection->state = CONNECTION_NEEDS_MEMORY;
		grants_await(&streams->grants, connection, streams->now_ns);
	} else if (connection_awaits(connection, ROUTE_CONTROL)) {
		enqueue(&streams->await_control, connection, CONNECTION_AWAITS_CONTROL, false);
	} else if (connection_has_work(connection)) {
		streams->executor->net->conn_yields++;
		enqueue(&streams->ready, connection, CONNECTION_READY, first);
	} else {
		connection->state = CONNECTION_IDLE;
	}
}

/*
 * All the parcels that can be in flight must fit in what is left of the budget, each with a value
 * beyond its share. So as slow readers use the budget up, the rounds of all get shorter.
 */
static struct reply_budget budget_of(const struct streams *streams, const struct batch *batch)
{
	const struct buffer_pool *pool = &streams->replies;
	size_t share = (pool->limit - MIN(pool->used, pool->limit)) /
		       ((size_t)2 * PIPELINE_BATCHES * MIN(batch->entries, batch->router->shards));

	return (struct reply_budget){
		.per_parcel = MIN(MAX(share, TRANSFER_LEAST_SLICE), MOST_PER_PARCEL)};
}

static void end_round(struct streams *streams, struct batch *batch, struct span *span)
{
	struct connection *connection = span->flow;
	enum outcome first = batch_outcome(batch, span->first);

	connection_end_round(connection, batch, span);
	pipeline_end_span(batch, span);
	if (first == OUTCOME_STALLED)
		connection_send(connection, streams->executor->net);
	if (first == OUTCOME_STALLED && batch->recoveries == batch->router->recoveries &&
	    !connection_is_over(connection))
		enqueue(&streams->await_shard, connection, CONNECTION_AWAITS_SHARD, false);
	else /* One that found no room goes first next time, when there is some. */
		settle(streams, connection, first == OUTCOME_POSTPONED);
}

static void end_due_rounds(struct streams *streams, struct batch *batch)
{
	for (unsigned i = 0; i < batch->span_count; i++)
		if (batch_span_is_due(batch, &batch->spans[i]))
			end_round(streams, batch, &batch->spans[i]);
}

static bool start_batch(struct streams *streams, unsigned most_connections)
{
	struct batch *batch = pipeline_begin(&streams->pipeline);
	struct connection *connection;
	unsigned turns = 0;

	while (batch && turns < most_connections && batch_takes_span(batch) &&
	       (connection = TAILQ_FIRST(&streams->ready))) {
		TAILQ_REMOVE(&streams->ready, connection, queue);
		turns++;
		if (connection_start_round(connection, batch)) {
			connection->state = CONNECTION_IN_FLIGHT;
			continue;
		}
		connection_send(connection, streams->executor->net);
		settle(streams, connection, false);
	}
	if (!turns || !batch->count)
		return turns;
	pipeline_launch(&streams->pipeline, budget_of(streams, batch), streams->now_ns);
	end_due_rounds(streams, batch); /* those that need no other shard wait for none */
	return true;
}

static bool end_batches(struct streams *streams)
{
	bool worked = false;

	for (struct batch *batch; (batch = pipeline_ripe(&streams->pipeline)); worked = true) {
		end_due_rounds(streams, batch);
		pipeline_end(&streams->pipeline);
	}
	return worked;
}

static bool recover(struct streams *streams)
{
	if (!pipeline_recover(&streams->pipeline))
		return false;
	for (struct connection *connection; (connection = TAILQ_FIRST(&streams->await_shard));) {
		TAILQ_REMOVE(&streams->await_shard, connection, queue);
		settle(streams, connection, false);
	}
	return true;
}

static bool grant_memory(struct streams *streams)
{
	struct transit *transit = &streams->executor->transit;
	bool worked = false;

	if (transit->awaited || transit->pool.used < transit->lasting)
		transit_review(streams->executor);
	for (struct connection *connection;
	     (connection = grants_next(&streams->grants, streams->now_ns)); worked = true) {
		connection_grant(connection);
		connection->moved = true; /* the wait was not its client's silence */
		settle(streams, connection, true);
	}
	return worked;
}

/* The last resort, when uploads that will never end hold all the memory that others could have. */
static void shed_stalled_uploads(struct streams *streams, uint64_t polled_ns)
{
	const struct transit *transit = &streams->executor->transit;
	struct connection *connection = TAILQ_FIRST(&streams->grants.holders), *next;

	for (; connection && transit->pool.used + transit->awaited > transit->pool.limit;
	     connection = next) {
		next = TAILQ_NEXT(connection, holder);
		if (connection->state != CONNECTION_IDLE ||
		    polled_ns < connection->moved_ns + (uint64_t)STALLED_MS * NS_PER_MS)
			continue;
		streams->executor->net->shed_connections++;
		connection->broken = true;
		settle(streams, connection, false);
	}
}

/* One a turn, so that the shard's datagrams get to ask the control core too. */
static bool hear_control(struct streams *streams)
{
	struct connection *connection = TAILQ_FIRST(&streams->await_control);

	if (!connection ||
	    !exec_ask_control(streams->executor, &connection->opener, &connection->wait))
		return false;
	TAILQ_REMOVE(&streams->await_control, connection, queue);
	settle(streams, connection, false);
	return true;
}

/* As in memcached, a connection is not idle in the middle of a value or a reply. */
static bool close_idle(struct streams *streams, uint64_t polled_ns)
{
	uint64_t timeout_ms = streams->executor->service.idle_timeout_ms;
	struct connection *connection = TAILQ_FIRST(&streams->by_activity);

	if (!timeout_ms || !connection ||
	    polled_ns < connection->listed_ns + timeout_ms * NS_PER_MS)
		return false;
	if (connection->state != CONNECTION_IDLE || connection->parser.need ||
	    connection->parser.skip || connection_is_replying(connection)) {
		relist(streams, connection);
		return true;
	}
	streams->executor->net->idle_kicks++;
	drop(streams, connection);
	return true;
}

void streams_hear_helper(struct streams *streams, struct helper_job *job)
{
	struct connection *connection =
		(struct connection *)((char *)job - offsetof(struct connection, job));

	login_end_job(connection, streams->executor);
	settle(streams, connection, false);
}

/* It is dropped when it is next settled, so that a turn closes only its share of them. */
static void cut_off(struct streams *streams, struct connection *connection)
{
	connection->broken = true;
	if (connection->state == CONNECTION_IDLE)
		enqueue(&streams->ready, connection, CONNECTION_READY, false);
}

void streams_set_access(struct streams *streams, struct access *access)
{
	struct access *old = streams->executor->access;
	struct connection *connection;

	streams->executor->access = access;
	for (size_t slot = 0; old && (connection = streams_slot(streams, slot)); slot++)
		if (connection->state != CONNECTION_FREE && !login_rebind(connection, access))
			cut_off(streams, connection);
	access_release(old);
}

/* One a turn, since freeing a handshake takes some 20 microseconds. */
static bool close_stranger(struct streams *streams, uint64_t polled_ns)
{
	struct connection *connection = TAILQ_FIRST(&streams->strangers);

	if (!connection || polled_ns < connection->deadline_ns)
		return false;
	streams->executor->net->login_timeouts++;
	set_deadline(streams, connection, false);
	cut_off(streams, connection);
	return true;
}

bool streams_serve(struct streams *streams, unsigned most_connections, uint64_t now_ns,
		   uint64_t polled_ns)
{
	streams->now_ns = MAX(streams->now_ns, now_ns);

	bool worked = recover(streams);

	worked |= start_batch(streams, most_connections);
	worked |= end_batches(streams);
	worked |= grant_memory(streams);
	worked |= hear_control(streams);
	worked |= close_stranger(streams, polled_ns);
	return close_idle(streams, polled_ns) || worked;
}

/* Clients that time out on a stalled shard and connect again would otherwise use up -c. */
static void drop_abandoned(struct streams *streams)
{
	for (struct connection *connection = TAILQ_FIRST(&streams->await_shard), *next; connection;
	     connection = next) {
		next = TAILQ_NEXT(connection, queue);
		if (!connection_is_abandoned(connection))
			continue;
		TAILQ_REMOVE(&streams->await_shard, connection, queue);
		drop(streams, connection);
	}
}

void streams_tick(struct streams *streams, uint64_t polled_ns)
{
	drop_abandoned(streams);
	transit_tick(streams->executor);
	if (grants_longest_wait(&streams->grants, streams->now_ns) > STARVED_NS)
		shed_stalled_uploads(streams, polled_ns);
	streams->replies.limit = transit_budget(streams->executor);
	buffer_pool_trim(&streams->replies);
}
