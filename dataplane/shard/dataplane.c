#include "dataplane/shard/dataplane.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "dataplane/ring.h"

#include <rte_launch.h>

#include "dataplane/eal.h"
#include "dataplane/shard/pager.h"
#include "dataplane/shard/shard.h"

enum {
	MESSAGES_AT_ONCE = 64,
	HEAP_PER_SHARD = 256 << 10
};

struct dataplane {
	struct commons commons;
	struct dataplane_config config;
	unsigned count;
	bool eal_started;
	bool has_socket_file;
	bool running;
	struct nic nic;
	struct huge_mapping huge_mapping;
	struct huge_pages huge_pages; /* those of it that the shards have */
	struct shard *shards[DATAPLANE_MAX_SHARDS];
	struct placement placements[DATAPLANE_MAX_SHARDS];
	struct listeners listeners[DATAPLANE_MAX_SHARDS];
};

static bool open_sockets(struct dataplane *dataplane, struct error *error)
{
	const struct dataplane_config *config = &dataplane->config;
	const struct service *service = &config->service;

	if (!listener_raise_file_limit(service->max_connections, dataplane->count, error))
		return false;
	for (unsigned i = 0; i < config->endpoint_count; i++)
		if (!listener_open_endpoint(dataplane->listeners, dataplane->count,
					    &config->endpoints[i], service->backlog, error))
			return false;
	if (!service->unix_socket)
		return true;
	dataplane->has_socket_file =
		listener_open_unix(dataplane->listeners, dataplane->count, service->unix_socket,
				   service->unix_mode, service->backlog, error);
	return dataplane->has_socket_file;
}

static bool start_eal(struct dataplane *dataplane, struct error *error)
{
	const struct dataplane_config *config = &dataplane->config;
	const struct device *device = config->nic.device ? &dataplane->nic.device : NULL;
	struct eal_config eal = {
		.program = "belayd",
		.workers = dataplane->count,
		.pin = device,
		.memory = (size_t)dataplane->count * HEAP_PER_SHARD +
			  (device ? device_memory(device) : 0),
		.device = device ? device->arguments : NULL,
		.telemetry = config->telemetry,
		.changes_user = config->changes_user,
		.verbose = config->service.verbosity > 1,
		.argc = config->eal_argc,
		.argv = config->eal_argv,
	};

	dataplane->eal_started = eal_start(&eal, error);
	if (!dataplane->eal_started && device && !config->eal_argc)
		return error_set(error, "%s: %s", error->text, device_advice(device));
	return dataplane->eal_started;
}

static bool prepare_nic(struct dataplane *dataplane, struct error *error)
{
	const struct dataplane_config *config = &dataplane->config;
	struct frame_filter filter = {config->nic, config->service.tcp_port,
				      config->service.udp_port};

	if (!config->nic.device)
		return true;
	dataplane->commons.nic = &dataplane->nic;
	return nic_prepare(&dataplane->nic, &filter, dataplane->count, error);
}

static bool is_covered_by_wildcard(const struct dataplane_config *config,
				   const struct endpoint *endpoint)
{
	for (unsigned i = 0; i < config->endpoint_count; i++) {
		const struct endpoint *other = &config->endpoints[i];

		if (address_is_wildcard(&other->address) &&
		    other->address.family == endpoint->address.family &&
		    other->tcp_port == endpoint->tcp_port && other->udp_port == endpoint->udp_port)
			return true;
	}
	return false;
}

static bool open_nic(struct dataplane *dataplane, struct error *error)
{
	const struct dataplane_config *config = &dataplane->config;

	if (!config->nic.device)
		return true;
	if (!nic_open(&dataplane->nic, error))
		return false;
	for (unsigned i = 0; i < config->nic.address_count; i++) {
		struct endpoint endpoint = {config->nic.addresses[i], config->service.tcp_port,
					    config->service.udp_port, config->service.tls};

		if (!is_covered_by_wildcard(config, &endpoint) &&
		    !listener_open_endpoint(dataplane->listeners, dataplane->count, &endpoint,
					    config->service.backlog, error))
			return false;
	}
	return true;
}

static bool open_commons(struct dataplane *dataplane, struct error *error)
{
	const struct dataplane_config *config = &dataplane->config;
	struct commons *commons = &dataplane->commons;
	uint64_t *secret = &dataplane->config.service.cache.secret;

	if (getrandom(secret, sizeof(*secret), 0) <= 0 || !commons_init(commons, config) ||
	    !pager_start(&commons->pager) || !helpers_start(&commons->helpers, &config->service))
		return error_set(error, "cannot connect %u shards (%s): lower -t", dataplane->count,
				 strerror(errno));
	mailbox_doze(&commons->control);
	guard_find_subnets(&commons->subnets, config->endpoints, config->endpoint_count,
			   &config->nic);
	return true;
}

/* After the port, which cannot do without its huge pages, as the cache can. */
static bool create_shards(struct dataplane *dataplane, struct error *error)
{
	size_t memory = dataplane->config.service.cache.memory;

	placement_plan(dataplane->placements, dataplane->count);
	dataplane->huge_mapping = huge_map(huge_choose(huge_find(HUGE_POOLS), memory));
	dataplane->huge_pages =
		placement_share(dataplane->placements, dataplane->count, &dataplane->huge_mapping);
	for (unsigned i = 0; i < dataplane->count; i++) {
		dataplane->shards[i] =
			shard_create(&dataplane->commons, i, &dataplane->placements[i],
				     &dataplane->listeners[i], error);
		if (!dataplane->shards[i])
			return false;
	}
	return true;
}

struct dataplane *dataplane_open(const struct dataplane_config *config, struct error *error)
{
	unsigned count = config->service.cache.shards;
	struct dataplane *dataplane;

	if (!count || count > DATAPLANE_MAX_SHARDS) {
		error_set(error, "-t takes 1 to %d shards", DATAPLANE_MAX_SHARDS);
		return NULL;
	}
	dataplane = aligned_alloc(alignof(struct dataplane), sizeof(*dataplane));
	if (!dataplane) {
		error_set(error, "too little memory to start");
		return NULL;
	}
	memset(dataplane, 0, sizeof(*dataplane));
	dataplane->config = *config;
	dataplane->count = count;
	if (open_sockets(dataplane, error) && prepare_nic(dataplane, error) &&
	    start_eal(dataplane, error) && open_nic(dataplane, error) &&
	    open_commons(dataplane, error) && create_shards(dataplane, error))
		return dataplane;
	dataplane_close(dataplane);
	return NULL;
}

void dataplane_start(struct dataplane *dataplane)
{
	dataplane->running = true;
	for (unsigned i = 0; i < dataplane->count; i++)
		rte_eal_remote_launch(shard_run, dataplane->shards[i],
				      dataplane->placements[i].lcore);
}

void dataplane_take_turns(struct dataplane *dataplane)
{
	for (unsigned i = 0; i < dataplane->count; i++) {
		shard_keep_time(dataplane->shards[i]);
		shard_turn(dataplane->shards[i]);
	}
}

void dataplane_stop(struct dataplane *dataplane)
{
	if (!dataplane->running)
		return;
	atomic_store(&dataplane->commons.stopping, true);
	for (unsigned i = 0; i < dataplane->count; i++)
		mailbox_ring(&dataplane->commons.inboxes[i].mailbox);
	for (unsigned i = 0; i < dataplane->count; i++) {
		rte_eal_wait_lcore(dataplane->placements[i].lcore);
		/* DPDK has ordered this already, but out of ThreadSanitizer's sight. */
		(void)atomic_load(&dataplane->shards[i]->ended);
	}
	dataplane->running = false;
}

void dataplane_close(struct dataplane *dataplane)
{
	dataplane_stop(dataplane);
	pager_stop(&dataplane->commons.pager);
	helpers_stop(&dataplane->commons.helpers);
	for (unsigned i = 0; i < dataplane->count; i++) {
		if (dataplane->shards[i])
			shard_destroy(dataplane->shards[i]);
		listener_close_all(&dataplane->listeners[i]);
	}
	commons_fini(&dataplane->commons);
	huge_unmap(&dataplane->huge_mapping);
	if (dataplane->commons.nic)
		nic_close(&dataplane->nic);
	if (dataplane->eal_started)
		eal_stop();
	if (dataplane->has_socket_file)
		unlink(dataplane->config.service.unix_socket);
	free(dataplane);
}

void dataplane_send(struct dataplane *dataplane, unsigned shard, struct shard_message *message)
{
	message->message.kind = MESSAGE_CONTROL;
	mailbox_send(&dataplane->commons.inboxes[shard].mailbox, &message->message);
}

void dataplane_set_udp_policy(const struct shard_view *shard, const struct udp_policy *policy)
{
	guard_set_policy(&shard->shard->guard, policy);
}

void dataplane_set_access(const struct shard_view *shard, struct access *access)
{
	streams_set_access(&shard->shard->streams, access);
}

bool dataplane_set_phase(const struct shard_view *shard, enum phase phase)
{
	return shard_set_phase(shard->shard, phase);
}

uint64_t dataplane_secret(const struct dataplane *dataplane)
{
	return dataplane->config.service.cache.secret;
}

int64_t dataplane_origin_ms(const struct dataplane *dataplane)
{
	uint64_t now = shard_clock_ns();

	return (int64_t)(now - (now - dataplane->commons.start_ns) % SHARD_CLOCK_PERIOD_NS) /
	       1000000;
}

int dataplane_fd(const struct dataplane *dataplane)
{
	return dataplane->commons.control.fd;
}

void dataplane_poll(struct dataplane *dataplane,
		    void (*hear)(void *context, const struct control_message *message),
		    void *context)
{
	struct mailbox *mailbox = &dataplane->commons.control;
	struct control_message messages[MESSAGES_AT_ONCE];

	/* The control core waits in its own poller, so the mailbox is armed again straight away. */
	mailbox_quiet(mailbox);
	mailbox_doze(mailbox);
	for (struct message *reply = mailbox_receive(mailbox), *next; reply; reply = next) {
		next = reply->next;
		((struct shard_message *)reply)->on_reply((struct shard_message *)reply);
	}
	for (unsigned ring = 0; ring < dataplane->count * CONTROL_RINGS; ring++) {
		unsigned count = rte_ring_sc_dequeue_burst_elem(
			dataplane->shards[ring / CONTROL_RINGS]->to_control[ring % CONTROL_RINGS],
			messages, sizeof(*messages), MESSAGES_AT_ONCE, NULL);

		if (count == MESSAGES_AT_ONCE)
			mailbox_ring(mailbox); /* the rest after its other work */
		for (unsigned i = 0; i < count; i++)
			hear(context, &messages[i]);
	}
}

const struct huge_pages *dataplane_huge_pages(const struct dataplane *dataplane)
{
	return &dataplane->huge_pages;
}

bool dataplane_port_status(struct dataplane *dataplane, struct port_status *status)
{
	if (dataplane->commons.nic)
		nic_describe(&dataplane->nic, status);
	return dataplane->commons.nic;
}

bool dataplane_check_port(struct dataplane *dataplane, struct port_health *health)
{
	if (dataplane->commons.nic)
		nic_check(&dataplane->nic, health);
	return dataplane->commons.nic;
}
