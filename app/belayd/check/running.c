#include "app/belayd/check/running.h"

#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
	TIMEOUT_SECONDS = 2 /* the reply waits for no shard */
};

/* Returns the reply, or NULL. `denied` tells whether a daemon is there that refuses this user. */
static json_t *ask_for_config(const char *path, bool *denied)
{
	static const char request[] = "{\"version\":1,\"command\":\"config\"}\n";
	const struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};
	int fd = socket_path_connect(path, SOCK_NONBLOCK);
	const char *code = "";
	struct stat status;

	if (fd < 0) {
		*denied = errno == EACCES && !lstat(path, &status) && S_ISSOCK(status.st_mode);
		return NULL;
	}
	fcntl(fd, F_SETFL, 0);
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
	send(fd, request, sizeof(request) - 1, MSG_NOSIGNAL);

	json_t *reply = json_loadfd(fd, JSON_DISABLE_EOF_CHECK, NULL);

	close(fd);
	json_unpack(reply, "{s{ss}}", "error", "code", &code);
	*denied = !strcmp(code, "denied");
	return reply;
}

static bool is_same_file(const char *a, const char *b)
{
	struct stat first, second;

	return a && b && !stat(a, &first) && !stat(b, &second) && first.st_dev == second.st_dev &&
	       first.st_ino == second.st_ino;
}

static void take_settings(struct running *running, const char *text)
{
	const struct settings_source source = {.file = running->path};
	struct settings *settings = malloc(sizeof(*settings));
	struct error unused;

	running->state = RUNNING_UNKNOWN;
	if (settings && settings_parse(settings, &source, text, strlen(text), &unused)) {
		running->state = RUNNING_KNOWN;
		memcpy(running->unix_socket, settings->unix_socket, sizeof(running->unix_socket));
		memcpy(running->nic, settings->nic, sizeof(running->nic));
		bindings_of(&running->bindings, settings);
	}
	free(settings);
}

/* Describes the daemon at `path`, and returns whether it was started with this setup's file. */
static bool ask(struct running *running, const char *path, const struct setup *setup)
{
	bool denied;
	json_t *reply = ask_for_config(path, &denied);
	const json_t *result = json_object_get(reply, "result");
	const char *text = json_string_value(json_object_get(result, "text"));
	bool same = is_same_file(json_string_value(json_object_get(result, "file")),
				 setup->source->file);

	*running = (struct running){.state = denied ? RUNNING_UNKNOWN : RUNNING_NONE};
	if (denied || text)
		snprintf(running->path, sizeof(running->path), "%s", path);
	if (text)
		take_settings(running, text);
	json_decref(reply);
	return same;
}

static bool may_be_the_same_service(const struct running *running, const struct setup *setup)
{
	struct bindings ours;

	bindings_of(&ours, &setup->settings);
	for (const struct binding *own = ours.list; own < ours.list + ours.count; own++)
		if (own->use != BINDING_METRICS && bindings_collision(&running->bindings, own))
			return true;
	return running->state == RUNNING_UNKNOWN || running_has_nic(running, setup) ||
	       is_same_file(running->unix_socket, setup->settings.unix_socket);
}

/* Daemons that share a port number have belayd-PORT.sock, belayd-PORT-2.sock, and so on. */
static bool find_by_port(struct running *running, const struct setup *setup)
{
	const struct settings *settings = &setup->settings;
	char first[SOCKET_PATH_SIZE], path[SOCKET_PATH_SIZE];
	struct error unused;

	if (!socket_path_find(settings->port ? settings->port : settings->udp_port, first, &unused))
		return false;
	memcpy(path, first, sizeof(path));
	for (unsigned n = 2; !access(path, F_OK); n++) {
		if (ask(running, path, setup) || may_be_the_same_service(running, setup))
			return true;
		snprintf(path, sizeof(path), "%.*s-%u.sock", (int)(strrchr(first, '.') - first),
			 first, n);
	}
	return false;
}

/* The file may give a new port. */
static bool find_by_file(struct running *running, const struct setup *setup)
{
	char path[SOCKET_PATH_SIZE];
	struct error unused;

	return setup->source->file && socket_path_find(0, path, &unused) &&
	       ask(running, path, setup);
}

void running_find(struct running *running, const struct setup *setup)
{
	if (*setup->settings.control)
		ask(running, setup->settings.control, setup);
	else if (!find_by_port(running, setup) && !find_by_file(running, setup))
		*running = (struct running){.state = RUNNING_NONE};
}

bool running_has_nic(const struct running *running, const struct setup *setup)
{
	return *setup->settings.nic &&
	       (running->state == RUNNING_UNKNOWN || !strcmp(running->nic, setup->settings.nic));
}
