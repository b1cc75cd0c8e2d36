/*
 * The daemon's shards on a null port, whose callbacks make each shard's requests and take its
 * replies on the shard's own thread. So N shards need N CPUs and no more, or one if they take
 * turns. There is no control core.
 */
#include <errno.h>
#include <poll.h>
#include <sched.h>
#include <stdlib.h>

#include <rte_ethdev.h>
#include <rte_malloc.h>

#include "app/belay-bench/framing.h"
#include "dataplane/shard/dataplane.h"

enum {
	PORT = 0,
	POLL_MS = 20,
	MAX_REQUEST = RTE_ETHER_MTU - FRAMING_HEADERS - MESSAGE_HEADER
};

struct lane {
	struct shard_message census; /* takes `counted` and `own_ns`, and starts them afresh */
	struct net_counters counted;
	uint64_t counted_own_ns;
	bool census_out;
	uint64_t own_ns; /* in the callbacks */

	/* The main thread sets it, and the shard clears it when it has done with the load. */
	_Atomic(struct load *) load;
	struct framing framing;
	const struct rte_eth_rxtx_callback *callbacks[2];
} __rte_aligned(2 * RTE_CACHE_LINE_SIZE);

struct in_process {
	struct transport transport;
	struct dataplane *dataplane;
	bool started;
	bool one_thread;
	struct lane lanes[TRANSPORT_MAX_LANES];
};

static uint16_t make_requests(__rte_unused uint16_t port, __rte_unused uint16_t queue,
			      struct rte_mbuf **mbufs, uint16_t count, __rte_unused uint16_t room,
			      void *context)
{
	struct lane *lane = context;
	struct load *load = atomic_load_explicit(&lane->load, memory_order_acquire);
	uint64_t began = transport_now();
	uint16_t made = 0;

	if (load && !load_tick(load, began)) {
		atomic_store_explicit(&lane->load, NULL, memory_order_release);
	} else if (load) {
		for (struct call *call; made < count && (call = load_next(load)); made++) {
			uint8_t *data = rte_pktmbuf_mtod(mbufs[made], uint8_t *);

			mbufs[made]->pkt_len = mbufs[made]->data_len =
				framing_write(&lane->framing, load, call, data);
		}
		for (unsigned i = 0; i < made; i++)
			framing_seal(&lane->framing, rte_pktmbuf_mtod(mbufs[i], uint8_t *),
				     mbufs[i]->data_len);
		load_sweep(load);
	}
	rte_pktmbuf_free_bulk(mbufs + made, count - made);
	lane->own_ns +=
		made ? transport_now() - began : 0; /* an empty turn is not counted as busy */
	return made;
}

static uint16_t take_replies(__rte_unused uint16_t port, __rte_unused uint16_t queue,
			     struct rte_mbuf **mbufs, uint16_t count, void *context)
{
	struct lane *lane = context;
	struct load *load = atomic_load_explicit(&lane->load, memory_order_acquire);

	if (!load)
		return count;

	uint64_t began = transport_now();

	load_tick(load, began);
	for (unsigned i = 0; i < count; i++)
		framing_read(&lane->framing, load, rte_pktmbuf_mtod(mbufs[i], uint8_t *),
			     mbufs[i]->data_len);
	lane->own_ns += transport_now() - began;
	return count;
}

static void ignore(__rte_unused void *context, __rte_unused const struct control_message *message)
{
}

static void let_shards_work(struct in_process *self)
{
	struct pollfd messages = {.fd = dataplane_fd(self->dataplane), .events = POLLIN};

	if (self->one_thread)
		dataplane_take_turns(self->dataplane);
	else
		poll(&messages, 1, POLL_MS);
}

static void count_on_shard(struct shard_message *message, const struct shard_view *shard)
{
	struct lane *lane = (struct lane *)message;

	lane->counted = *shard->executor->net;
	lane->counted_own_ns = lane->own_ns;
	lane->own_ns = 0;
	stats_reset_net(shard->executor->net);
}

static void note_reply(struct shard_message *message)
{
	((struct lane *)message)->census_out = false;
}

/* Since the last one. */
static struct shard_tally take_census(struct in_process *self)
{
	struct shard_tally tally = {self->transport.lanes};

	for (unsigned i = 0; i < tally.count; i++) {
		struct lane *lane = &self->lanes[i];

		lane->census =
			(struct shard_message){.run = count_on_shard, .on_reply = note_reply};
		lane->census_out = true;
		dataplane_send(self->dataplane, i, &lane->census);
		while (lane->census_out) {
			let_shards_work(self);
			dataplane_poll(self->dataplane, ignore, NULL);
		}
		tally.requests += lane->counted.shard_requests;
		tally.most_requests = RTE_MAX(tally.most_requests, lane->counted.shard_requests);
		tally.crossings += lane->counted.shard_crossings;
		tally.ns += lane->counted.shard_busy_ns -
			    RTE_MIN(lane->counted_own_ns, lane->counted.shard_busy_ns);
	}
	return tally;
}

static void run(struct transport *transport, struct load *const *loads)
{
	struct in_process *self = (struct in_process *)transport;

	take_census(self);
	for (unsigned i = 0; i < transport->lanes; i++)
		self->lanes[i].load = loads[i];
	for (unsigned i = 0; i < transport->lanes; i++) {
		while (self->lanes[i].load) {
			let_shards_work(self);
			if (!self->one_thread)
				dataplane_poll(self->dataplane, ignore, NULL);
		}
	}
	transport->shards = take_census(self);
}

static void close_in_process(struct transport *transport)
{
	struct in_process *self = (struct in_process *)transport;

	if (self->started)
		dataplane_stop(self->dataplane);
	for (unsigned i = 0; i < transport->lanes; i++) {
		const struct rte_eth_rxtx_callback **callbacks = self->lanes[i].callbacks;

		/* DPDK leaves the freeing to whoever knows that no thread is inside them. */
		if (callbacks[0] && !rte_eth_remove_rx_callback(PORT, i, callbacks[0]))
			rte_free((void *)callbacks[0]);
		if (callbacks[1] && !rte_eth_remove_tx_callback(PORT, i, callbacks[1]))
			rte_free((void *)callbacks[1]);
	}
	if (self->dataplane)
		dataplane_close(self->dataplane);
	free(self);
}

static bool open_dataplane(struct in_process *self, const struct transport_config *config,
			   struct error *error)
{
	const size_t max_item = 1 << 20;
	struct dataplane_config dataplane = {
		.service = {.cache = {.shards = config->shards,
				      .memory = config->memory,
				      .max_item = max_item},
			    .limits.max_item = max_item,
			    .udp_port = config->port},
		.nic = {.device = "net_null0", .addresses = {config->server}, .address_count = 1},
		.eal_argc = config->eal_argc,
		.eal_argv = config->eal_argv,
	};

	/* The shards make a tap with the service's address, which is none of this host's business.
	 */
	if (unshare(CLONE_NEWNET))
		return error_set(error, "--in-process needs root, for a network namespace: %s",
				 strerror(errno));
	self->dataplane = dataplane_open(&dataplane, error);
	return self->dataplane;
}

static bool attach_lanes(struct in_process *self, const struct transport_config *config,
			 struct error *error)
{
	static const uint8_t mac[ETH_ALEN] = {2};

	for (unsigned i = 0; i < self->transport.lanes; i++) {
		struct lane *lane = &self->lanes[i];

		framing_init(&lane->framing, config, mac);
		lane->callbacks[0] = rte_eth_add_rx_callback(PORT, i, make_requests, lane);
		lane->callbacks[1] = rte_eth_add_tx_callback(PORT, i, take_replies, lane);
		if (!lane->callbacks[0] || !lane->callbacks[1])
			return error_set(error, "cannot hook queue %u of the null port: %s", i,
					 rte_strerror(rte_errno));
	}
	return true;
}

struct transport *in_process_open(const struct transport_config *config, struct error *error)
{
	struct in_process *self = aligned_alloc(_Alignof(struct in_process), sizeof(*self));
	struct transport_config link = *config;

	if (!self) {
		error_set(error, "out of memory");
		return NULL;
	}
	*self = (struct in_process){{config->shards, MAX_REQUEST, run, close_in_process}};
	self->started = address_parse(&link.server, "192.0.2.1/24", error) &&
			address_parse(&link.source, "192.0.2.2", error) &&
			open_dataplane(self, &link, error) && attach_lanes(self, &link, error);
	if (!self->started) {
		close_in_process(&self->transport);
		return NULL;
	}
	self->one_thread = config->one_thread;
	if (!self->one_thread)
		dataplane_start(self->dataplane);
	return &self->transport;
}
