#include <stdlib.h>
#include <unistd.h>

#include "app/belay-bench/framing.h"
#include "dataplane/eal.h"
#include "dataplane/net/pollers.h"
#include "dataplane/net/port.h"
#include "dataplane/net/reply_frame.h"

enum {
	BURST = 128, /* each burst costs several cache misses on the indexes of a shared ring */
	MIN_MTU = 576,
	MAX_FRAGMENTS = MESSAGE_MAX_DATAGRAM / (MIN_MTU - FRAME_IPV4 - FRAME_UDP) + 1,
	CONNECT_PAUSE_US = 2000,
	CONNECT_TRIES = 5000,
	TRIES_AN_ARP = 50,
};

struct dpdk {
	struct transport transport;
	struct device device;
	struct port port;
	bool eal_started;
	struct framing framing;
	unsigned sent, made; /* of the frames in `out`; a full port holds the rest back */
	struct rte_mbuf *out[BURST + MAX_FRAGMENTS];
	struct rte_mbuf *blanks[BURST]; /* for the next burst */
	unsigned blanks_used;
	uint8_t whole[FRAMING_HEADERS + MESSAGE_MAX_DATAGRAM + FRAMING_SLACK];
};

static uint8_t *data_of(const struct rte_mbuf *mbuf)
{
	return rte_pktmbuf_mtod(mbuf, uint8_t *);
}

static void set_len(struct rte_mbuf *mbuf, uint32_t len)
{
	mbuf->pkt_len = mbuf->data_len = reply_frame_pad(data_of(mbuf), len);
}

/* Fragments for which there is no mbuf are lost, as a network might lose them. */
static void add_fragments(struct dpdk *self, struct load *load, struct call *call)
{
	uint32_t len = framing_write(&self->framing, load, call, self->whole), offset = 0;
	struct rte_mbuf *mbuf;

	framing_seal(&self->framing, self->whole, len);
	while (FRAME_ETHER + FRAME_IPV4 + offset < len &&
	       (mbuf = rte_pktmbuf_alloc(self->port.pools[0]))) {
		set_len(mbuf,
			framing_fragment(data_of(mbuf), self->whole, len, self->port.mtu, &offset));
		self->out[self->made++] = mbuf;
	}
}

/* A call that needs fragments ends the burst. */
static void make_burst(struct dpdk *self, struct load *load)
{
	uint32_t lens[BURST];
	struct call *call = NULL;
	unsigned count = 0;

	while (count < BURST && (call = load_next(load)) &&
	       framing_room(call) <= FRAME_ETHER + self->port.mtu) {
		self->out[count] = self->blanks[count];
		lens[count] = framing_write(&self->framing, load, call, data_of(self->out[count]));
		count++;
	}
	for (unsigned i = 0; i < count; i++) {
		framing_seal(&self->framing, data_of(self->out[i]), lens[i]);
		self->out[i]->pkt_len = self->out[i]->data_len =
			RTE_MAX(lens[i], (uint32_t)FRAME_MIN);
	}
	self->sent = 0;
	self->made = self->blanks_used = count;
	if (call && count < BURST)
		add_fragments(self, load, call);
}

static void send_burst(struct dpdk *self, struct load *load)
{
	if (self->sent == self->made && !self->blanks_used)
		make_burst(self, load);
	if (self->sent < self->made)
		self->sent += rte_eth_tx_burst(self->port.id, 0, self->out + self->sent,
					       self->made - self->sent);
	if (self->blanks_used &&
	    !rte_pktmbuf_alloc_bulk(self->port.pools[0], self->blanks, self->blanks_used))
		self->blanks_used = 0;
}

/* Sends FRAME_MIN bytes outside the bursts. Its loss is made good by ARP's retries. */
static void send_arp(const struct dpdk *self, const uint8_t *data)
{
	struct rte_mbuf *mbuf = rte_pktmbuf_alloc(self->port.pools[0]);

	if (!mbuf)
		return;
	memcpy(data_of(mbuf), data, FRAME_MIN);
	set_len(mbuf, FRAME_MIN);
	if (!rte_eth_tx_burst(self->port.id, 0, &mbuf, 1))
		rte_pktmbuf_free(mbuf);
}

/* Before the first stage there is no load. Returns whether more frames may be waiting. */
static bool receive_burst(struct dpdk *self, struct load *load, unsigned queue)
{
	struct rte_mbuf *in[BURST];
	unsigned count = rte_eth_rx_burst(self->port.id, queue, in, BURST);

	for (unsigned i = 0; i < count; i++) {
		rte_prefetch0(data_of(in[i]));
		rte_prefetch0(data_of(in[i]) + RTE_CACHE_LINE_SIZE);
	}
	if (load && count)
		load_tick(load, transport_now());
	for (unsigned i = 0; i < count; i++) {
		uint8_t *data = data_of(in[i]);

		if (load && framing_read(&self->framing, load, data, in[i]->data_len))
			continue;
		if (framing_take_arp(&self->framing, data, in[i]->data_len))
			send_arp(self, data);
	}
	rte_pktmbuf_free_bulk(in, count);
	return count == BURST;
}

static bool receive(struct dpdk *self, struct load *load)
{
	bool backlog = false;

	pollers_pass(0);
	for (unsigned queue = 0; queue < self->port.queues; queue++)
		backlog |= receive_burst(self, load, queue);
	return backlog;
}

__attribute__((flatten)) static void run(struct transport *transport, struct load *const *loads)
{
	struct dpdk *self = (struct dpdk *)transport;
	struct load *load = loads[0];

	while (load_tick(load, transport_now())) {
		send_burst(self, load);
		/* Replies come first: a server whose way back is full has to drop them. */
		while (receive(self, load))
			;
		load_sweep(load);
	}
	rte_pktmbuf_free_bulk(self->out + self->sent, self->made - self->sent);
	self->sent = self->made = 0;
}

static bool reach_server(struct dpdk *self, const struct transport_config *config,
			 struct error *error)
{
	uint8_t question[FRAME_MIN];
	char address[ADDRESS_TEXT_SIZE];

	framing_init(&self->framing, config, self->port.mac.addr_bytes);
	framing_ask_arp(&self->framing, question);
	for (unsigned tries = 0, asked = 0; tries < CONNECT_TRIES; tries++) {
		if (port_link_is_up(&self->port)) {
			receive(self, NULL);
			if (self->framing.resolved)
				return true;
			if (asked++ % TRIES_AN_ARP == 0)
				send_arp(self, question);
		}
		pollers_pass(0);
		usleep(CONNECT_PAUSE_US);
	}
	if (!port_link_is_up(&self->port))
		return error_set(error, "%s has no link: is its peer running?", self->device.name);
	return error_set(
		error,
		"%s does not answer ARP: check --server and --ip, or give the next hop's address with --mac",
		address_format(&config->server, address));
}

static bool open_port(struct dpdk *self, const struct transport_config *config, struct error *error)
{
	if (!device_prepare(&self->device, config->nic, 1, 0, error))
		return false;
	if (self->device.mtu < MIN_MTU)
		return error_set(error, "the interface needs an MTU of at least %d", MIN_MTU);

	struct eal_config eal = {
		.program = "belay-bench",
		.memory = device_memory(&self->device),
		.device = self->device.arguments,
		.argc = config->eal_argc,
		.argv = config->eal_argv,
	};

	self->eal_started = eal_start(&eal, error);
	if (!self->eal_started || !port_open(&self->port, &self->device, false, 0, error))
		return false;
	pollers_join(0);
	return true;
}

static void close_dpdk(struct transport *transport)
{
	struct dpdk *self = (struct dpdk *)transport;

	pollers_leave(0);
	port_close(&self->port);
	if (self->eal_started)
		eal_stop();
	device_release(&self->device);
	free(self);
}

struct transport *dpdk_open(const struct transport_config *config, struct error *error)
{
	struct dpdk *self = calloc(1, sizeof(*self));

	if (!self) {
		error_set(error, "out of memory");
		return NULL;
	}
	self->transport = (struct transport){1, MESSAGE_MAX_REQUEST, run, close_dpdk};
	self->blanks_used = BURST;
	if (open_port(self, config, error) && reach_server(self, config, error))
		return &self->transport;
	close_dpdk(&self->transport);
	return NULL;
}
