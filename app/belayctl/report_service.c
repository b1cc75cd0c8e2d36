/* Reports on serving: counters, shards, the network and keys. */
#include <unistd.h>

#include "app/belayctl/rates.h"
#include "app/belayctl/reports.h"
#include "dataplane/net/counters.h"

enum {
	LOAD_WINDOW_US = 100000
};

static void explain_statistic(json_t *row, const char *name, double value)
{
	if ((strstr(name, "bytes") || !strcmp(name, "max_memory")) && value >= 1024)
		field_set_text(row, "note", "%s", units_bytes(value).text);
	else if (!strcmp(name, "uptime"))
		field_set_text(row, "note", "%s", units_seconds(value).text);
	else if (strstr(name, "_ns"))
		field_set_text(row, "note", "%s", units_seconds(value / 1e9).text);
}

void report_stats(struct view *view, json_t *stats)
{
	static const struct column columns[] = {
		{"", "name", CELL_TEXT}, {"", "value", CELL_EXACT}, {"", "note", CELL_TEXT}, {0}};
	double reads = field_number(stats, "get_hits") + field_number(stats, "get_misses");
	json_t *rows = json_array(), *value;
	const char *name;

	json_object_foreach (stats, name, value) {
		json_t *row = json_pack("{ss sO ss}", "name", name, "value", value, "note", "");

		explain_statistic(row, name, json_number_value(value));
		if (reads && (!strcmp(name, "get_hits") || !strcmp(name, "get_misses")))
			field_set_text(row, "note", "%s of reads",
				       units_percent(json_number_value(value) / reads, 1).text);
		json_array_append_new(rows, row);
	}
	view_table(view, columns, rows);
	json_decref(rows);
	if (field_number(stats, "stalled_shards"))
		view_line(view, STYLE_ALERT,
			  "A shard is STALLED, so some figures are old; see 'belayctl shards'.");
}

json_t *report_fetch_shards(struct session *session, json_t *arguments)
{
	json_t *before = session_ask(session, "shards", arguments), *now = NULL;

	if (before) {
		usleep(LOAD_WINDOW_US);
		now = session_ask(session, "shards", arguments);
		rates_add_load(now, before);
	}
	json_decref(before);
	return now;
}

void report_stalls(struct view *view, json_t *shards)
{
	json_t *shard, *first = NULL;
	size_t i, stalled = 0;

	json_array_foreach (shards, i, shard)
		if (field_is_true(shard, "stalled") && !stalled++)
			first = shard;

	struct units_text silence = units_seconds(field_number(first, "silent_ms") / 1e3);

	if (stalled == 1)
		view_line(
			view, STYLE_ALERT,
			"Shard %.0f is STALLED: silent for %s. Other requests wait behind its own.",
			field_number(first, "shard"), silence.text);
	else if (stalled)
		view_line(
			view, STYLE_ALERT,
			"%zu shards are STALLED, shard %.0f for %s. Other requests wait behind theirs.",
			stalled, field_number(first, "shard"), silence.text);
}

void report_shards(struct view *view, json_t *result)
{
	static const struct column columns[] = {{"SHARD", "shard", CELL_EXACT},
						{"STATE", "state", CELL_TEXT},
						{"CPU", "cpu", CELL_EXACT},
						{"NODE", "numa_node", CELL_EXACT},
						{"QUEUE", "nic_queue", CELL_EXACT},
						{"LOAD", "load", CELL_RATIO},
						{"REQUESTS", "requests", CELL_COUNT},
						{"CONNS", "connections", CELL_COUNT},
						{"ITEMS", "items", CELL_COUNT},
						{"MEMORY", "bytes", CELL_BYTES},
						{0}};
	json_t *shards = json_object_get(result, "shards"), *shard;
	size_t i;

	json_array_foreach (shards, i, shard)
		field_set_text(shard, "state", field_is_true(shard, "stalled") ? "STALLED" : "ok");
	view_table(view, columns, shards);
	report_stalls(view, shards);
}

/* Sets a field to the strings of an array, with commas between them. Takes the array. */
static void set_list(json_t *object, const char *name, json_t *words)
{
	json_t *word;
	size_t i;

	field_set_text(object, name, "none");
	json_array_foreach (words, i, word)
		field_set_text(object, name, "%s%s%s", i ? field_text(object, name) : "",
			       i ? ", " : "", json_string_value(word));
	json_decref(words);
}

static void describe_listening(json_t *where)
{
	double tcp = field_number(where, "tcp_port"), udp = field_number(where, "udp_port");

	set_list(where, "listening",
		 json_pack("[o* o*]", tcp ? json_sprintf("TCP %.0f", tcp) : NULL,
			   udp ? json_sprintf("UDP %.0f", udp) : NULL));
}

static void describe_port(json_t *port)
{
	double speed = field_number(port, "speed_mbps");

	describe_listening(port);
	set_list(port, "addresses", json_incref(json_object_get(port, "addresses")));
	set_list(port, "offloads",
		 json_pack("[s* s* s*]", field_is_true(port, "rss") ? "RSS" : NULL,
			   field_is_true(port, "rx_checksum_offload") ? "receive checksums" : NULL,
			   field_is_true(port, "tx_checksum_offload") ? "send checksums" : NULL));
	field_set_text(port, "link", field_is_true(port, "link_up") ? "up" : "DOWN");
	if (field_is_true(port, "link_up") && speed)
		field_set_text(port, "link", "up, %g Gbit/s", speed / 1000);
	field_set_text(port, "received", "%s frames, %s",
		       units_count(field_number(port, "rx_packets")).text,
		       units_bytes(field_number(port, "rx_bytes")).text);
	field_set_text(port, "sent", "%s frames, %s",
		       units_count(field_number(port, "tx_packets")).text,
		       units_bytes(field_number(port, "tx_bytes")).text);
	field_set_text(port, "lost", "%.0f queue full, %.0f no buffer, %.0f bad, %.0f not sent",
		       field_number(port, "rx_missed"), field_number(port, "rx_no_mbuf"),
		       field_number(port, "rx_errors"), field_number(port, "tx_errors"));
	field_set_text(port, "buffers", "%.0f of %.0f free", field_number(port, "mbufs_free"),
		       field_number(port, "mbufs"));
	if (!field_number(port, "repairs"))
		json_object_del(port, "repairs");
	if (!field_number(port, "vlan"))
		json_object_del(port, "vlan");
	if (field_number(port, "numa_node") < 0)
		json_object_del(port, "numa_node");
}

static void render_port(struct view *view, json_t *port)
{
	static const struct column lines[] = {{"  driver", "driver"},
					      {"  link", "link"},
					      {"  MAC", "mac"},
					      {"  addresses", "addresses"},
					      {"  serving", "listening"},
					      {"  VLAN", "vlan"},
					      {"  MTU", "mtu"},
					      {"  queues", "queues"},
					      {"  offloads", "offloads"},
					      {"  NUMA node", "numa_node"},
					      {"  tap", "kernel_device"},
					      {"  received", "received"},
					      {"  sent", "sent"},
					      {"  lost", "lost"},
					      {"  buffers", "buffers"},
					      {"  repairs", "repairs"},
					      {0}};

	describe_port(port);
	view_line(view, STYLE_BOLD, "DPDK port %s", field_text(port, "name"));
	view_record(view, lines, port);
}

static void render_drops(struct view *view, const json_t *drops)
{
	static const struct {
		const char *name, *help;
	} causes[] = {
#define X(name, kind, help) {#name, help},
		NET_DROPS(X)
#undef X
	};
	bool any = false;

	view_line(view, STYLE_BOLD, "Drops");
	for (size_t i = 0; i < sizeof(causes) / sizeof(causes[0]); i++) {
		double count = field_number(drops, causes[i].name);

		if (!count)
			continue;
		view_line(view, STYLE_PLAIN, "  %s  %.0f", causes[i].name, count);
		view_line(view, STYLE_PLAIN, "    %s", causes[i].help);
		any = true;
	}
	if (!any)
		view_line(view, STYLE_PLAIN, "  none");
}

void report_ports(struct view *view, json_t *result)
{
	json_t *sockets = json_object_get(result, "sockets"), *each;
	const char *path = field_text(result, "unix_socket");
	size_t i;

	json_array_foreach (json_object_get(result, "ports"), i, each)
		render_port(view, each);
	if (json_array_size(sockets) || *path)
		view_line(view, STYLE_BOLD, "Kernel sockets");
	json_array_foreach (sockets, i, each) {
		describe_listening(each);
		view_line(view, STYLE_PLAIN, "  %s  %s", field_text(each, "address"),
			  field_text(each, "listening"));
	}
	if (*path)
		view_line(view, STYLE_PLAIN, "  %s", path);
	render_drops(view, json_object_get(result, "drops"));
}

static void render_hotkeys(struct view *view, const char *title, json_t *keys)
{
	static const struct column columns[] = {{"~REQUESTS", "requests", CELL_COUNT},
						{"~BYTES", "bytes", CELL_BYTES},
						{"SHARD", "shard", CELL_EXACT},
						{"TENANT", "tenant", CELL_TEXT},
						{"KEY", "key", CELL_TEXT},
						{0}};

	view_line(view, STYLE_PLAIN, "%s", title);
	if (json_array_size(keys))
		view_table(view, columns, keys);
	else
		view_line(view, STYLE_PLAIN, "No key stands out.");
	buffer_puts(&view->out, "\n");
}

void report_hotkeys(struct view *view, json_t *result)
{
	render_hotkeys(view, "By requests:", json_object_get(result, "by_requests"));
	render_hotkeys(view, "By bytes:", json_object_get(result, "by_bytes"));
	view_line(view, STYLE_PLAIN, "~ estimated from a sample of the requests, less its error");
}

json_t *report_fetch_connections(struct session *session, json_t *arguments)
{
	json_t *request = json_pack(
		"{sO* sO* sO*}", "conn_limit", json_object_get(arguments, "conn-limit"),
		"conn_limit_per_source", json_object_get(arguments, "conn-limit-per-source"),
		"idle_timeout", json_object_get(arguments, "idle-timeout"));
	json_t *result = session_ask(session, "connections", request);

	json_decref(request);
	return result;
}

void report_connections(struct view *view, json_t *result)
{
	static const struct column lines[] = {
		{"open", "open", CELL_EXACT},
		{"limit", "conn_limit", CELL_EXACT},
		{"limit per source", "conn_limit_per_source", CELL_EXACT},
		{"idle timeout", "idle_timeout", CELL_SECONDS},
		{0}};

	for (const struct column *line = &lines[2]; line->field; line++)
		if (!field_number(result, line->field))
			json_object_del(result, line->field);
	view_record(view, lines, result);
}
