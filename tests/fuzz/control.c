/*
 * Any lines as requests to the control core, with real shards behind it. Every reply must be one
 * line of JSON, and a refused request must leave the settings as they were. An input of odd length
 * also goes through the socket, in pieces, and must get one reply for each line, unless one begins
 * a snapshot.
 */
#include <errno.h>
#include <fcntl.h>
#include <sanitizer/lsan_interface.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "control/config/convert.h"
#include "control/socket/query.h"
#include "control/socket/server.h"
#include "tests/fuzz/fuzz.h"

/* The EAL starts once a process, and libFuzzer passes no context. */
static struct {
	struct log log;
	struct settings_source source;
	struct settings settings;
	struct dataplane_config config;
	struct control *control;
	struct server *server;
	struct sockaddr_un address;
	socklen_t address_len;
	bool changed; /* the settings, by this input */
} rig;

/* The kernel chooses an abstract name, so there is no file to remove. */
static void open_server(void)
{
	int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
	struct sockaddr *address = (struct sockaddr *)&rig.address;
	struct error error;

	rig.address.sun_family = AF_UNIX;
	rig.address_len = sizeof(rig.address);
	FUZZ_CHECK(!bind(listener, address, sizeof(sa_family_t)) && !listen(listener, 1) &&
		   !getsockname(listener, address, &rig.address_len));
	rig.server = server_open(rig.control, listener, "", &error);
	FUZZ_CHECK(rig.server);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	static const char file[] = "threads = 2\n[tenant web]\nprefix = web:\nreserve = 8M";
	struct error error;

	(void)argc;
	(void)argv;
	log_open(&rig.log, open("/dev/null", O_WRONLY));
	FUZZ_CHECK(settings_parse(&rig.settings, &(struct settings_source){.file = "file"}, file,
				  strlen(file), &error));
	rig.config.service = (struct service){
		.cache = settings_cache_config(&rig.settings),
		.limits.max_item = rig.settings.max_item,
		.max_connections = 1,
	};

	/* The shards never close, and the leak checker cannot see into their mappings. */
	__lsan_disable();

	struct dataplane *dataplane = dataplane_open(&rig.config, &error);

	__lsan_enable();
	FUZZ_CHECK(dataplane);
	rig.control = control_open(&(struct control_config){&rig.log, &rig.source, &rig.settings,
							    &rig.config, dataplane},
				   &error);
	FUZZ_CHECK(rig.control);
	control_start(rig.control);
	open_server();
	return 0;
}

static void ignore(struct broadcast *broadcast)
{
	(void)broadcast;
}

/* Returns whether a dump or a load has begun since the last call. */
static bool end_snapshots(void)
{
	struct snapshot_stream *dump = &rig.control->dump.stream, *load = &rig.control->load.stream;
	bool begun = dump->control || load->control;

	control_cancel_snapshots(rig.control);
	while (dump->active || load->active)
		loop_turn(&rig.control->loop);
	dump->control = load->control = NULL;
	return begun;
}

static void ask(const char *line, size_t len, struct buffer *out)
{
	struct broadcast broadcast = {.finish = ignore};
	struct query query = {0};
	unsigned tasks = query_start(&query, rig.control, line, len);

	if (tasks)
		fleet_send(&rig.control->steering.fleet, tasks, &broadcast);
	while (broadcast.ticket)
		loop_turn(&rig.control->loop);
	query_answer(&query, rig.control, out);
	end_snapshots();
}

static void try_line(const char *line, size_t len)
{
	struct buffer before = {0}, after = {0}, out = {0};

	settings_print(&rig.control->settings, &before);
	ask(line, len, &out);
	settings_print(&rig.control->settings, &after);

	json_t *reply = json_loadb(out.data, out.len, 0, NULL);
	const char *code =
		json_string_value(json_object_get(json_object_get(reply, "error"), "code"));
	bool changed = before.len != after.len || memcmp(before.data, after.data, after.len);

	rig.changed |= changed;
	FUZZ_CHECK(memchr(out.data, '\n', out.len) == out.data + out.len - 1);
	if (json_is_true(json_object_get(reply, "ok"))) {
		FUZZ_CHECK(json_is_object(json_object_get(reply, "result")));
	} else {
		FUZZ_CHECK(code && strcmp(code, "busy"));
		FUZZ_CHECK(!changed);
	}
	json_decref(reply);
	buffer_free(&before);
	buffer_free(&after);
	buffer_free(&out);
}

/* Counts the replies that have come. Returns false once the server has closed. */
static bool read_replies(int fd, size_t *replies)
{
	char bytes[4096];
	ssize_t len;

	while ((len = recv(fd, bytes, sizeof(bytes), 0)) > 0)
		for (ssize_t i = 0; i < len; i++)
			*replies += bytes[i] == '\n';
	return len < 0 && errno == EAGAIN;
}

static void try_stream(const uint8_t *data, size_t size)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
	size_t lines = data[size - 1] != '\n', replies = 0, sent = 0;

	for (size_t i = 0; i < size; i++)
		lines += data[i] == '\n';
	FUZZ_CHECK(!connect(fd, (struct sockaddr *)&rig.address, rig.address_len));
	do {
		if (sent < size) {
			size_t piece = MIN(1 + (size_t)data[sent], size - sent);
			ssize_t len = send(fd, data + sent, piece, MSG_NOSIGNAL);

			sent += MAX(len, 0);
			if (sent == size)
				shutdown(fd, SHUT_WR);
		}
		loop_turn(&rig.control->loop);
	} while (read_replies(fd, &replies));
	FUZZ_CHECK(end_snapshots() || replies == lines || size > CONTROL_MAX_REQUEST);
	close(fd);
	rig.changed = true;
}

static void try_lines(const char *line, const char *end)
{
	while (line < end) {
		const char *feed = memchr(line, '\n', end - line), *next = feed ? feed + 1 : end;

		try_line(line, next - line);
		line = next;
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct error error;

	try_lines((const char *)data, (const char *)data + size);
	if (size % 2)
		try_stream(data, size);
	if (rig.changed) {
		*control_draft(rig.control) = rig.settings;
		FUZZ_CHECK(control_commit(rig.control, &error));
		rig.changed = false;
	}
	return 0;
}
