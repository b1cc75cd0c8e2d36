/* Sets a shard up and takes it down, on the control core. */
#include "dataplane/shard/shard.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "dataplane/shard/stats_conns.h"

enum {
	ADMIN_SLOTS = 16, /* a shard has one change out, and one report due */
	REPORT_SLOTS = 1024,
};

bool commons_init(struct commons *commons, const struct dataplane_config *config)
{
	bool ok = mailbox_init(&commons->control);

	commons->config = config;
	commons->start_ns = shard_clock_ns();
	for (unsigned i = 0; ok && i < config->service.cache.shards; i++)
		ok = mailbox_init(&commons->inboxes[i].mailbox);
	return ok;
}

void commons_fini(struct commons *commons)
{
	for (unsigned i = 0; i < DATAPLANE_MAX_SHARDS; i++)
		inbox_fini(&commons->inboxes[i]);
	mailbox_fini(&commons->control);
}

static bool post(void *context, const struct control_message *message)
{
	struct shard *shard = context;
	struct control_message own = *message;
	bool report = message->kind >= CONTROL_LATENCY && message->kind <= CONTROL_HANDSHAKE_FAILED;

	own.shard = shard->router.shard;
	if (rte_ring_sp_enqueue_elem(
		    shard->to_control[report ? CONTROL_RING_REPORTS : CONTROL_RING_ADMIN], &own,
		    sizeof(own)))
		return false;
	mailbox_ring(&shard->commons->control);
	return true;
}

static bool open_ring(struct shard *shard, enum control_ring which, unsigned slots)
{
	ssize_t bytes = rte_ring_get_memsize_elem(sizeof(struct control_message), slots);

	shard->to_control[which] = aligned_alloc(RTE_CACHE_LINE_SIZE, bytes);
	return shard->to_control[which] && !rte_ring_init(shard->to_control[which], "control",
							  slots, RING_F_SP_ENQ | RING_F_SC_DEQ);
}

static bool watch(const struct shard *shard, int fd, enum source source, unsigned which)
{
	/* Shards share the listener of a socket file, and one of them is enough to wake. */
	struct epoll_event event = {EPOLLIN | (source == SOURCE_LISTENER ? EPOLLEXCLUSIVE : 0),
				    {.u64 = (uint64_t)source << 32 | which}};

	return !epoll_ctl(shard->poller, EPOLL_CTL_ADD, fd, &event);
}

static bool watch_all(const struct shard *shard)
{
	const struct listeners *listeners = shard->listeners;
	bool ok = watch(shard, shard->mailbox->fd, SOURCE_MAILBOX, 0);

	for (unsigned i = 0; ok && i < listeners->stream_count; i++)
		ok = watch(shard, listeners->streams[i].fd, SOURCE_LISTENER, i);
	for (unsigned i = 0; ok && i < listeners->datagram_count; i++)
		ok = watch(shard, listeners->datagrams[i].fd, SOURCE_UDP, i);
	return ok &&
	       (!shard->has_queue || watch(shard, shard->fast_path.handoff.fd, SOURCE_TAP, 0));
}

static bool open_transports(struct shard *shard)
{
	struct commons *commons = shard->commons;
	const struct dataplane_config *config = commons->config;
	size_t max_item = config->service.cache.max_item;
	struct streams_config streams = {
		.poller = shard->poller,
		.admission = &commons->admission,
		.helpers = &commons->helpers,
		.mailbox = shard->mailbox,
	};

	guard_init(&shard->guard, &commons->subnets, &commons->debts, max_item, &config->udp);
	if (shard->has_queue) {
		fast_path_init(&shard->fast_path, commons->nic, shard->router.shard,
			       shard->router.shards, &shard->guard, &shard->counters);
		if (!datagrams_init(&shard->from_port, &shard->fast_path.transport, &shard->guard,
				    &shard->router))
			return false;
	}
	udp_sockets_init(&shard->udp_sockets, shard->listeners, &shard->guard, &shard->counters);
	return datagrams_init(&shard->from_sockets, &shard->udp_sockets.transport, &shard->guard,
			      &shard->router) &&
	       streams_init(&shard->streams, &streams, &shard->router) && watch_all(shard);
}

static bool set_up(struct shard *shard, struct error *error)
{
	const struct service *service = &shard->commons->config->service;
	struct executor *executor = &shard->executor;

	executor->service = *service;
	executor->service.cache.pinned = shard->placement.pinned;
	executor->net = &shard->counters;
	executor->shard = shard->router.shard;
	executor->now = 1;
	executor->post = post;
	executor->list_connections = stats_conns_slice;
	executor->context = shard;
	executor->cache = cache_create(&executor->service.cache, executor->shard,
				       shard->placement.node, error);
	if (!executor->cache || !exec_init(executor, error))
		return false;
	if (shard->poller < 0 || !open_ring(shard, CONTROL_RING_ADMIN, ADMIN_SLOTS) ||
	    !open_ring(shard, CONTROL_RING_REPORTS, REPORT_SLOTS) ||
	    (shard->router.shards > 1 &&
	     !copies_init(&shard->router.copies, executor->shard, shard->placement.node)) ||
	    !open_transports(shard))
		return error_set(
			error,
			"cannot set shard %u up (%s): lower -t or -c, or raise the limits on memory and open files",
			executor->shard, strerror(errno));
	return true;
}

struct shard *shard_create(struct commons *commons, unsigned id, const struct placement *placement,
			   const struct listeners *listeners, struct error *error)
{
	const struct cache_config *cache = &commons->config->service.cache;
	struct shard *shard = placement_alloc(placement, sizeof(*shard));

	if (!shard) {
		error_set(error, "too little memory for shard %u: lower -t", id);
		return NULL;
	}
	shard->commons = commons;
	shard->mailbox = &commons->inboxes[id].mailbox;
	shard->to_pager = (struct pager_message){{.kind = MESSAGE_PAGER}, shard->mailbox};
	shard->router = (struct router){id, cache->shards, cache->secret, &shard->executor,
					commons->inboxes};
	shard->placement = *placement;
	shard->listeners = listeners;
	shard->phase = commons->config->phase;
	shard->has_queue = commons->nic && id < commons->nic->port.queues;
	shard->poller = epoll_create1(EPOLL_CLOEXEC);
	if (set_up(shard, error))
		return shard;
	shard_destroy(shard);
	return NULL;
}

void shard_destroy(struct shard *shard)
{
	streams_fini(&shard->streams);
	datagrams_fini(&shard->from_sockets);
	datagrams_fini(&shard->from_port);
	router_fini(&shard->router);
	for (unsigned i = 0; i < CONTROL_RINGS; i++)
		free(shard->to_control[i]);
	if (shard->poller >= 0)
		close(shard->poller);
	if (shard->executor.cache) {
		exec_fini(&shard->executor);
		cache_destroy(shard->executor.cache);
	}
	placement_free(shard, sizeof(*shard));
}
