#include <stdlib.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#include "control/access/certificates.h"
#include "control/common/escape.h"
#include "control/socket/answers.h"

enum {
	DEFAULT_HOTKEYS = 10
};

json_t *answer_stats(struct query *query, struct control *control)
{
	struct daemon_figures daemon = figures_of_daemon(control);
	struct stats_snapshot stats;
	json_t *result = json_pack("{si sI ss ss}", "pid", getpid(), "time", wide(time(NULL)),
				   "version", MEMCACHED_VERSION, "belay_version", BELAY_VERSION);

	(void)query;
	fleet_sum_stats(&control->steering.fleet, &stats);
	result = answer_add_policies(result, &control->settings);
	result = answer_add_figures(result, &daemon_table, &daemon);
	return answer_add_figures(result, &snapshot_table, &stats);
}

json_t *answer_classes(struct query *query, struct control *control)
{
	json_t *classes = json_array();
	struct cache_summary summary;

	(void)query;
	fleet_sum_classes(&control->steering.fleet, &summary);
	for (unsigned i = 0; i < summary.class_count; i++) {
		if (!figures_class_in_use(&summary.classes[i]))
			continue;

		json_t *class = json_pack(
			"{si si sI}", "class", i + 1, "chunk_size", summary.chunk_size[i],
			"target_pages",
			wide(planner_class_target_pages(control->steering.planner, i + 1)));

		classes = answer_append(
			classes, answer_add_figures(class, &class_table, &summary.classes[i]));
	}
	return json_pack("{si so}", "page_size", summary.page_size, "classes", classes);
}

static json_t *describe_shard(const struct fleet_shard *shard, unsigned number)
{
	const struct stats_snapshot *stats = &shard->facts.stats;
	const struct shard_place *place = &shard->facts.place;
	const struct answer_number numbers[] = {
		{"silent_ms", shard->stalled ? loop_now_ms() - shard->away_since : 0},
		{"requests", stats->net.shard_requests},
		{"crossings", stats->net.shard_crossings},
		{"busy_ns", stats->net.shard_busy_ns},
		{"sleeps", stats->net.shard_sleeps},
		{"connections", stats->net.curr_connections},
		{"items", stats->cache.curr_items},
		{"bytes", stats->cache.bytes},
		{"get_hits", stats->commands.get_hits},
		{"get_misses", stats->commands.get_misses},
		{"evictions", stats->cache.evictions},
		{0},
	};

	return answer_add_numbers(
		json_pack("{si si si so sb}", "shard", number, "cpu", place->cpu, "numa_node",
			  place->numa_node, "nic_queue",
			  place->nic_queue < 0 ? json_null() : json_integer(place->nic_queue),
			  "stalled", shard->stalled),
		numbers);
}

json_t *answer_shards(struct query *query, struct control *control)
{
	const struct fleet *fleet = &control->steering.fleet;
	json_t *shards = json_array();

	(void)query;
	for (unsigned i = 0; i < fleet->count; i++)
		shards = answer_append(shards, describe_shard(&fleet->shards[i], i));
	return json_pack("{sI so}", "time_ns", wide(loop_now_ns() - control->started_ns), "shards",
			 shards);
}

static json_t *describe_port(const struct port_status *port, const struct settings *settings)
{
	struct port_figures figures = figures_of_port(port);
	json_t *addresses = json_array();
	char text[ADDRESS_TEXT_SIZE];
	const struct answer_number numbers[] = {
		{"vlan", settings->vlan},
		{"tcp_port", settings->port},
		{"udp_port", settings->udp_port},
		{"speed_mbps", port->speed_mbps},
		{"mtu", port->mtu},
		{"queues", port->queues},
		{0},
	};

	for (unsigned i = 0; i < settings->ip.count; i++)
		addresses = answer_append(addresses, json_string(address_format_subnet(
							     &settings->ip.subnets[i], text)));

	json_t *result = json_pack(
		"{so ss ss ss so si sb sb sb}", "name", answer_text(port->name), "driver",
		port->driver, "mac", port->mac, "kernel_device", port->kernel_device, "addresses",
		addresses, "numa_node", port->numa_node, "rss", port->rss, "rx_checksum_offload",
		port->rx_checksum_offload, "tx_checksum_offload", port->tx_checksum_offload);

	result = answer_add_figures(answer_add_numbers(result, numbers), &port_table, &figures);
	return answer_set(result, "link_up", json_boolean(port->link_up));
}

/* A client does not know the daemon's working directory. */
static json_t *absolute_path(const char *path)
{
	char whole[PATH_MAX];

	return answer_text(path && *path != '/' && realpath(path, whole) ? whole : path);
}

/* With the certificate's fingerprint, a local client can trust it without its authority. */
static json_t *describe_access(const struct control *control)
{
	const struct parser_limits *limits = &control->dataplane_config->service.limits;
	char fingerprint[CERTIFICATES_FINGERPRINT_SIZE];

	return json_pack("{sb sb ss?}", "text_login", limits->text_login, "sasl_login",
			 limits->sasl_login, "certificate_sha256",
			 control->secrets.tls
				 ? certificates_fingerprint(control->secrets.tls, fingerprint)
				 : NULL);
}

json_t *answer_ports(struct query *query, struct control *control)
{
	const struct dataplane_config *config = control->dataplane_config;
	json_t *ports = json_array(), *sockets = json_array(), *drops = json_object();
	char text[ADDRESS_TEXT_SIZE];
	struct stats_snapshot stats;
	struct port_status port;

	(void)query;
	if (dataplane_port_status(control->dataplane, &port))
		ports = answer_append(ports, describe_port(&port, &control->settings));
	for (const struct endpoint *at = config->endpoints;
	     at < config->endpoints + config->endpoint_count; at++)
		sockets = answer_append(sockets, json_pack("{ss si si sb}", "address",
							   address_format(&at->address, text),
							   "tcp_port", at->tcp_port, "udp_port",
							   at->udp_port, "tls", at->tls));
	fleet_sum_stats(&control->steering.fleet, &stats);
	FOR_EACH_FIGURE (row, &snapshot_table)
		if (figure_drop_cause(row))
			drops = answer_set(drops, row->name,
					   json_integer(wide(stats_value(&stats, row))));
	return json_pack("{so so so so so so}", "ports", ports, "sockets", sockets, "unix_socket",
			 answer_text(config->service.unix_socket), "unix_socket_path",
			 absolute_path(config->service.unix_socket), "drops", drops, "access",
			 describe_access(control));
}

static json_t *describe_hotkeys(const struct hotkey_list *list, uint64_t count,
				const struct planner *planner)
{
	char text[ESCAPED_SIZE(CACHE_MAX_KEY)];
	json_t *keys = json_array();

	for (const struct hotkey *key = list->keys; key < list->keys + MIN(count, list->count);
	     key++) {
		unsigned slot = planner_tenant_of(planner, key->text, key->len);

		keys = answer_append(
			keys,
			json_pack("{ss ss si sI sI}", "key", escape_key(key->text, key->len, text),
				  "tenant", planner_tenant_name(planner, slot), "shard", key->shard,
				  "requests", wide(key->requests), "bytes", wide(key->bytes)));
	}
	return keys;
}

json_t *answer_hotkeys(struct query *query, struct control *control)
{
	const struct steering *steering = &control->steering;
	uint64_t count = DEFAULT_HOTKEYS;

	if (!query_count(query, "count", UINT32_MAX, &count))
		return NULL;

	struct hotkeys_snapshot *sum = calloc(1, sizeof(*sum));

	if (!sum)
		return NULL;
	for (unsigned i = 0; i < steering->fleet.count; i++)
		hotkeys_merge(sum, &steering->fleet.shards[i].facts.hotkeys);

	json_t *result =
		json_pack("{so so}", "by_requests",
			  describe_hotkeys(&sum->by_requests, count, steering->planner), "by_bytes",
			  describe_hotkeys(&sum->by_bytes, count, steering->planner));

	free(sum);
	return result;
}
