#include "app/belayd/daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <rte_eal.h>

#include "app/belayd/janitor.h"
#include "app/belayd/process.h"
#include "control/monitor/http.h"
#include "control/monitor/telemetry.h"
#include "control/socket/server.h"
#include "dataplane/unix_socket.h"

enum {
	CONTROL_MODE = 0660
};

struct daemon {
	const struct setup *setup;
	const struct settings *settings; /* as at the start */
	struct log *log;
	int parent; /* under -d */
	struct janitor janitor;
	struct watch signals;
	struct dataplane *dataplane;
	struct control *control;
	struct server *server;
	struct http *http;
	struct telemetry *telemetry;
	char control_path[SOCKET_PATH_SIZE];
	int log_file;
	bool stopping;
};

static void reopen_log(struct daemon *daemon)
{
	struct error error;
	int fd = process_open_log(daemon->settings->log_file, &daemon->setup->identity, &error);

	if (fd < 0) {
		log_write(daemon->log, LOG_WARNING, "%s", error.text);
		return;
	}
	dup3(fd, daemon->log_file, O_CLOEXEC);
	close(fd);
}

static void on_signal(struct watch *watch, uint32_t events)
{
	struct daemon *daemon = OWNER_OF(watch, struct daemon, signals);
	struct signalfd_siginfo info;
	struct changes changes;
	struct error error;

	(void)events;
	if (read(watch->fd, &info, sizeof(info)) != sizeof(info))
		return;
	if (info.ssi_signo != SIGHUP) {
		log_write(daemon->log, LOG_NOTICE, "stopping on SIG%s",
			  sigabbrev_np((int)info.ssi_signo));
		daemon->stopping = true;
		return;
	}
	if (daemon->log_file >= 0)
		reopen_log(daemon);
	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%ju", (uintmax_t)loop_now_ns() / 1000);
	if (daemon->setup->source->file)
		control_reload(daemon->control, &changes, &error);
	else if (daemon->log_file < 0)
		log_write(daemon->log, LOG_NOTICE, "SIGHUP: nothing to reload without --config");
	sd_notify(0, "READY=1");
}

/* Forks, and sets what threads inherit. */
static bool prepare_process(struct daemon *daemon, struct error *error)
{
	const struct identity *identity = &daemon->setup->identity;
	sigset_t signals;

	if (daemon->settings->daemon && (daemon->parent = process_fork(error)) < 0)
		return false;
	if (daemon->settings->core_dumps)
		process_allow_core_dumps();
	signal(SIGPIPE, SIG_IGN);
	sigemptyset(&signals);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGHUP);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	privilege_confine(identity);
	if (identity->name && !janitor_start_helper(&daemon->janitor, error))
		return false;
	daemon->signals =
		(struct watch){signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC), on_signal};
	return daemon->signals.fd >= 0 ||
	       error_set(error, "cannot receive signals: %s", strerror(errno));
}

static bool open_core(struct daemon *daemon, struct error *error)
{
	const struct setup *setup = daemon->setup;

	daemon->dataplane = dataplane_open(&setup->dataplane, error);
	if (daemon->dataplane)
		daemon->control = control_open(
			&(struct control_config){daemon->log, setup->source, daemon->settings,
						 &setup->dataplane, daemon->dataplane},
			error);
	return daemon->control &&
	       (loop_watch(&daemon->control->loop, &daemon->signals, EPOLLIN) ||
		error_set(error, "cannot watch for signals: %s", strerror(errno)));
}

/* Gives a file to the daemon's user, and sees to its removal. */
static void adopt(struct daemon *daemon, const char *path)
{
	const struct identity *identity = &daemon->setup->identity;

	if (identity->name && lchown(path, identity->uid, identity->gid))
		log_write(daemon->log, LOG_WARNING, "cannot give %s to user %s: %s", path,
			  identity->name, strerror(errno));
	janitor_add(&daemon->janitor, path);
}

static bool open_control_socket(struct daemon *daemon, struct error *error)
{
	const struct settings *settings = daemon->settings;
	char *path = daemon->control_path;

	memcpy(path, settings->control, SOCKET_PATH_SIZE);
	if (!*path &&
	    !socket_path_choose(settings->port ? settings->port : settings->udp_port, path, error))
		return false;

	int listener = unix_socket_listen(path, CONTROL_MODE, SOMAXCONN, "--control", error);

	if (listener < 0)
		return false;
	adopt(daemon, path);
	daemon->server = server_open(daemon->control, listener, path, error);
	return daemon->server;
}

static bool open_metrics(struct daemon *daemon, struct error *error)
{
	if (!daemon->setup->metrics.tcp_port)
		return true;
	daemon->http = http_open(daemon->control, &daemon->setup->metrics, error);
	return daemon->http;
}

static bool open_telemetry(struct daemon *daemon, struct error *error)
{
	const char *runtime = rte_eal_get_runtime_dir();
	char path[PATH_MAX];

	if (!daemon->settings->telemetry)
		return true;
	snprintf(path, sizeof(path), "%s/dpdk_telemetry.v2", runtime);
	if (access(path, F_OK)) {
		log_write(
			daemon->log, LOG_INFO,
			"no telemetry: DPDK cannot write under /var/run, $XDG_RUNTIME_DIR or /tmp");
		return true;
	}
	/* DPDK leaves the directory behind, and after a change of user the socket too. */
	janitor_add(&daemon->janitor, path);
	janitor_add(&daemon->janitor, runtime);
	daemon->telemetry = telemetry_open(daemon->control, error);
	return daemon->telemetry;
}

/* As in memcached, the cache serves even if these files cannot be written. */
static void open_files(struct daemon *daemon)
{
	const struct settings *settings = daemon->settings;
	struct error error;

	if (*settings->unix_socket)
		adopt(daemon, settings->unix_socket);
	if (*settings->pid_file && process_write_pid(settings->pid_file, &error))
		janitor_add(&daemon->janitor, settings->pid_file);
	else if (*settings->pid_file)
		log_write(daemon->log, LOG_WARNING, "%s", error.text);
	if (*settings->log_file)
		daemon->log_file =
			process_open_log(settings->log_file, &daemon->setup->identity, &error);
}

/* What root would not open, such as a link, the user may. */
static void retry_log(struct daemon *daemon)
{
	const char *path = daemon->settings->log_file;
	struct error error;

	if (*path && daemon->log_file < 0 &&
	    (daemon->log_file = process_open_log(path, &daemon->setup->identity, &error)) < 0)
		log_write(daemon->log, LOG_WARNING, "%s", error.text);
}

static bool drop_privilege(struct daemon *daemon, struct error *error)
{
	janitor_seal(&daemon->janitor);
	if (!privilege_drop(&daemon->setup->identity, *daemon->settings->nic, error))
		return false;
	if (daemon->settings->core_dumps)
		process_allow_core_dumps();
	janitor_dismiss_idle_helper(&daemon->janitor);
	retry_log(daemon);
	return true;
}

static bool start(struct daemon *daemon, struct error *error)
{
	if (!prepare_process(daemon, error) || !open_core(daemon, error) ||
	    !open_control_socket(daemon, error) || !open_metrics(daemon, error) ||
	    !open_telemetry(daemon, error))
		return false;
	open_files(daemon);
	return drop_privilege(daemon, error);
}

static void announce(struct daemon *daemon)
{
	struct buffer line = {0};

	setup_describe(daemon->setup, &line);
	log_write(daemon->log, LOG_NOTICE, "ready: %.*s; control socket %s", (int)line.len,
		  line.data, daemon->control_path);
	buffer_free(&line);
}

static bool serve(struct daemon *daemon)
{
	bool keep_stderr = daemon->settings->verbosity && daemon->log_file < 0;

	control_start(daemon->control);
	announce(daemon);
	if (daemon->log_file >= 0) {
		daemon->log->fd = daemon->log_file;
		daemon->log->style = LOG_STYLE_STAMPED;
		announce(daemon);
	} else if (daemon->parent >= 0 && !keep_stderr) {
		daemon->log->style = LOG_STYLE_SYSLOG;
	}
	sd_notifyf(0, "READY=1\nMAINPID=%d", getpid());
	if (daemon->parent >= 0)
		process_detach(daemon->parent, keep_stderr);
	while (!daemon->stopping && !daemon->control->port_lost)
		loop_turn(&daemon->control->loop);
	sd_notify(0, "STOPPING=1");
	dataplane_stop(daemon->dataplane);
	return !daemon->control->port_lost;
}

/* Undoes as much of the start as took place. */
static void finish(struct daemon *daemon)
{
	if (daemon->telemetry)
		telemetry_close(daemon->telemetry);
	if (daemon->http)
		http_close(daemon->http);
	if (daemon->server)
		server_close(daemon->server);
	if (daemon->control)
		control_close(daemon->control);
	if (daemon->dataplane)
		dataplane_close(daemon->dataplane);
	janitor_sweep(&daemon->janitor);
}

bool daemon_run(const struct setup *setup, struct log *log)
{
	struct daemon daemon = {.setup = setup,
				.settings = &setup->settings,
				.log = log,
				.parent = -1,
				.log_file = -1};
	struct error error;
	bool ok = start(&daemon, &error);

	if (ok)
		ok = serve(&daemon);
	else
		log_write(log, LOG_ERR, "%s", error.text);
	finish(&daemon);
	return ok;
}
