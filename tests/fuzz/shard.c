/*
 * Whole shards on one thread, which the input schedules: commands by connection and by datagram,
 * with page moves, resizes and tenant changes in between. Each client has keys of its own, so it
 * knows the one value that each may have. The `cache` target goes deeper into a single cache.
 */
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/eal.h"
#include "dataplane/shard/shard.h"
#include "tests/fuzz/client.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/alloc/rig.h"

enum {
	MOST_SHARDS = 3,
	CONNECTIONS = 2,
	DATAGRAM_CLIENT = CONNECTIONS,
	WAITING_DATAGRAMS = 256,
	MOST_TURNS = 1000000,
};

/* The UDP transport of the first shard. */
struct wire {
	struct datagram_transport transport;
	struct buffer commands[WAITING_DATAGRAMS];
	unsigned sent, received, answered;
};

static struct world {
	struct dataplane_config config;
	struct commons commons;
	struct listeners listeners[MOST_SHARDS];
	struct shard *shards[MOST_SHARDS];
	unsigned count;
	struct planner *planner;
	struct wire wire;
	struct client clients[CONNECTIONS + 1];
	int sockets[CONNECTIONS];
	struct choices choices;
} world;

static unsigned choose(unsigned count)
{
	return choices_take(&world.choices, count);
}

static unsigned receive(struct datagram_transport *transport, struct datagram *datagrams,
			__rte_unused uint8_t *room)
{
	struct wire *wire = (struct wire *)transport;
	unsigned count = 0;

	for (; count < DATAGRAM_BURST && wire->received != wire->sent; wire->received++) {
		const struct buffer *commands = &wire->commands[wire->received % WAITING_DATAGRAMS];

		datagrams[count++] =
			(struct datagram){commands->data, commands->len, wire->received};
	}
	return count;
}

static void answer(struct datagram_transport *transport, struct datagram *datagram,
		   const char *reply, size_t len)
{
	FUZZ_CHECK(datagram->id == (uint16_t)((struct wire *)transport)->answered++);
	client_hear(&world.clients[DATAGRAM_CLIENT], reply, len);
}

static void flush(__rte_unused struct datagram_transport *transport)
{
}

/* The kernel picks the listener's name. */
static int connect_to(struct listeners *listeners)
{
	struct sockaddr_storage name = {AF_UNIX};
	socklen_t len = sizeof(name);
	int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);

	FUZZ_CHECK(listener >= 0 && fd >= 0);
	FUZZ_CHECK(!bind(listener, (struct sockaddr *)&name, sizeof(name.ss_family)) &&
		   !listen(listener, 1) && !getsockname(listener, (struct sockaddr *)&name, &len) &&
		   !connect(fd, (struct sockaddr *)&name, len));
	listeners->streams[listeners->stream_count++].fd = listener;
	return fd;
}

static void open_world(void)
{
	unsigned count = world.count = 1 + choose(MOST_SHARDS);
	struct error error;

	world.config.udp.max_reply = 64 << 20;
	world.config.service = (struct service){
		.cache = {count, 1, 8 * MIB, CLIENT_MAX_VALUE, .memory = (1 + choose(4)) * MIB},
		.limits.max_item = CLIENT_MAX_VALUE,
		.max_connections = CONNECTIONS,
		.max_pending = (size_t)64 << 10 << choose(8),
	};
	world.planner =
		planner_create(&(struct planner_config){.cache = world.config.service.cache});
	world.wire.transport = (struct datagram_transport){receive, answer, flush,
							   .most_parked = WAITING_DATAGRAMS};
	FUZZ_CHECK(world.planner && commons_init(&world.commons, &world.config));
	for (unsigned i = 0; i < CONNECTIONS; i++)
		world.sockets[i] = connect_to(&world.listeners[i % count]);
	for (unsigned i = 0; i <= CONNECTIONS; i++)
		world.clients[i].name = (char)('a' + i);
	for (unsigned i = 0; i < count; i++) {
		world.shards[i] = shard_create(&world.commons, i, &(struct placement){0},
					       &world.listeners[i], &error);
		FUZZ_CHECK(world.shards[i]);
	}
	world.shards[0]->from_sockets.transport = &world.wire.transport;
	world.shards[0]->from_sockets.parking.transport = &world.wire.transport;
}

static void run_resizes(void)
{
	pager_serve(&world.commons.pager);
}

/* As the control core, without which each `verbosity` would wait out its deadline. */
static void reply_as_control(void)
{
	struct control_message message;

	for (unsigned i = 0; i < world.count; i++)
		if (!rte_ring_sc_dequeue_elem(world.shards[i]->to_control[CONTROL_RING_ADMIN],
					      &message, sizeof(message)) &&
		    message.kind == CONTROL_VERBOSITY)
			exec_control_replied(&world.shards[i]->executor, true);
}

static void close_world(void)
{
	run_resizes();
	for (unsigned i = 0; i < world.count; i++) {
		FUZZ_CHECK(!invariants_check(world.shards[i]->executor.cache->alloc));
		shard_destroy(world.shards[i]);
		listener_close_all(&world.listeners[i]);
	}
	for (unsigned i = 0; i < CONNECTIONS; i++)
		close(world.sockets[i]);
	for (unsigned i = 0; i <= CONNECTIONS; i++)
		client_free(&world.clients[i]);
	for (unsigned i = 0; i < WAITING_DATAGRAMS; i++)
		buffer_free(&world.wire.commands[i]);
	commons_fini(&world.commons);
	planner_destroy(world.planner);
}

static void exchange(unsigned connection, size_t most_sent, size_t most_read)
{
	static char bytes[1 << 16];
	struct client *client = &world.clients[connection];
	int fd = world.sockets[connection];
	ssize_t len = send(fd, client->unsent.data, RTE_MIN(most_sent, client->unsent.len), 0);

	if (len > 0)
		buffer_consume(&client->unsent, len);
	len = recv(fd, bytes, RTE_MIN(most_read, sizeof(bytes)), 0);
	FUZZ_CHECK(len);
	if (len > 0)
		client_hear(client, bytes, len);
}

static void send_datagram(void)
{
	struct client *client = &world.clients[DATAGRAM_CLIENT];
	struct wire *wire = &world.wire;

	if (wire->sent - wire->answered == WAITING_DATAGRAMS)
		return;

	struct buffer *commands = &wire->commands[wire->sent++ % WAITING_DATAGRAMS];
	struct buffer spare = *commands;

	do
		client_command(client, &world.choices);
	while (client->unsent.len < 1 << 16 && choose(4) == 1);
	*commands = client->unsent;
	client->unsent = spare;
	buffer_clear(&client->unsent);
}

static void plan(void)
{
	static struct alloc_report report;

	for (unsigned i = 0; i < world.count; i++) {
		alloc_report(world.shards[i]->executor.cache->alloc, &report);
		planner_absorb(world.planner, i, &report);
	}

	const struct alloc_plan *next = planner_plan(world.planner, 0);

	for (unsigned i = 0; i < world.count; i++)
		cache_apply(world.shards[i]->executor.cache, next);
}

static void change_memory(void)
{
	struct planner_config config = {.cache = world.config.service.cache};

	config.cache.memory = (1 + choose(8)) * MIB;
	planner_configure(world.planner, &config);
	for (unsigned i = 0; i < world.count; i++)
		alloc_configure(world.shards[i]->executor.cache->alloc, &config.cache);
}

static void change_tenants(void)
{
	static struct tenant_list list = {.specs = {{.name = "default", .weight = 1}}};

	list.count = 1;
	for (unsigned i = 0; i <= CONNECTIONS; i++) {
		char name = world.clients[i].name;

		if (choose(2))
			list.specs[list.count++] = (struct tenant_spec){.name = {name},
									.prefix = {name},
									.limit = choose(3) * MIB,
									.weight = 1};
	}

	const struct tenant_table *table = planner_set_tenants(world.planner, &list);

	for (unsigned i = 0; i < world.count; i++)
		cache_set_tenants(world.shards[i]->executor.cache, table);
}

/* Any shard that holds a parcel just now is taken for stalled. */
static void lose_patience(void)
{
	struct shard *shard = world.shards[choose(world.count)];

	for (unsigned i = 0; i < STALLED_LOOKS; i++)
		shard_watch_others(shard);
}

/* A client's few keys then count as hot. */
static void sample_every_read(void)
{
	for (unsigned i = 0; i < world.count; i++)
		world.shards[i]->router.copies.mean_gap = 1;
}

static void steer(void)
{
	static void (*const changes[])(void) = {
		plan,	       change_memory,	 change_tenants, run_resizes, reply_as_control,
		lose_patience, sample_every_read};
	struct cache *cache = world.shards[choose(world.count)]->executor.cache;
	int from = (int)choose(ALLOC_MAX_CLASSES);

	if (choose(2))
		alloc_reassign(cache->alloc, from ? from : -1, 1 + (int)choose(ALLOC_MAX_CLASSES));
	else
		changes[choose(RTE_DIM(changes))]();
}

static void step(void)
{
	unsigned kind = choose(8), connection = choose(CONNECTIONS);

	if (kind < 2)
		client_command(&world.clients[connection], &world.choices);
	else if (kind == 2)
		send_datagram();
	else if (kind == 3)
		exchange(connection, (size_t)1 << choose(20), 1 << 16);
	else if (kind == 4)
		exchange(connection, SIZE_MAX, (size_t)1 << choose(17));
	else if (kind == 5)
		steer();
	else
		shard_turn(world.shards[choose(world.count)]);
}

static bool is_anyone_waiting(void)
{
	for (unsigned i = 0; i <= CONNECTIONS; i++)
		if (client_is_waiting(&world.clients[i]))
			return true;
	return false;
}

/* A miss needs an excuse. */
static void check_misses(void)
{
	static struct cache_summary summary;
	uint64_t lost = 0;

	for (unsigned i = 0; i < world.count; i++) {
		alloc_summarize(world.shards[i]->executor.cache->alloc, &summary);
		lost += summary.totals.evictions +
			world.shards[i]->executor.counters.store_no_memory;
	}
	for (unsigned i = 0; i <= CONNECTIONS; i++)
		FUZZ_CHECK(lost || !world.clients[i].lost);
}

int LLVMFuzzerInitialize(__rte_unused int *argc, __rte_unused char ***argv)
{
	struct error error;

	FUZZ_CHECK(eal_start(&(struct eal_config){.program = "fuzz"}, &error));
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	memset(&world, 0, sizeof(world));
	world.choices = (struct choices){data, size};
	open_world();
	while (world.choices.left)
		step();
	for (unsigned turn = 0; is_anyone_waiting(); turn++) {
		FUZZ_CHECK(turn < MOST_TURNS);
		exchange(turn % CONNECTIONS, SIZE_MAX, SIZE_MAX);
		reply_as_control();
		for (unsigned i = 0; i < world.count; i++)
			shard_turn(world.shards[i]);
	}
	check_misses();
	close_world();
	return 0;
}
