#include "app/belayd/daemon.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <rte_eal.h>

#include "app/belayd/janitor.h"
#include "app/belayd/process.h"
#include "app/belayd/restart.h"
#include "control/monitor/http.h"
#include "control/monitor/telemetry.h"
#include "control/socket/server.h"
#include "dataplane/eal.h"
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
	struct restart restart;		     /* its file has a path under -e */
	char control_path[SOCKET_PATH_SIZE]; /* empty without a server */
	struct error control_failure;
	int log_file;
	bool stopping;
};

static void log_to_file(struct daemon *daemon)
{
	daemon->log->fd = daemon->log_file;
	daemon->log->style = LOG_STYLE_STAMPED;
}

/* If the file cannot be opened, the log goes on where it went before. */
static void reopen_log(struct daemon *daemon)
{
	struct error error;
	int fd = process_open_log(daemon->settings->log_file, &daemon->setup->identity, &error);

	if (fd < 0) {
		log_write(daemon->log, LOG_WARNING, "%s", error.text);
		return;
	}
	if (daemon->log_file >= 0)
		close(daemon->log_file);
	daemon->log_file = fd;
	log_to_file(daemon);
	log_write(daemon->log, LOG_NOTICE, "reopened the log");
}

static void reload(struct daemon *daemon)
{
	struct changes changes;
	struct error error;

	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%ju", (uintmax_t)loop_now_ns() / 1000);
	if (daemon->setup->source->file || secrets_are_named(daemon->settings))
		control_reload(daemon->control, &changes, &error);
	else if (!*daemon->settings->log_file)
		log_write(daemon->log, LOG_NOTICE, "SIGHUP: nothing to reload without --config");
	sd_notify(0, "READY=1");
}

static void on_signal(struct watch *watch, uint32_t events)
{
	struct daemon *daemon = OWNER_OF(watch, struct daemon, signals);
	struct signalfd_siginfo info;

	(void)events;
	if (read(watch->fd, &info, sizeof(info)) != sizeof(info) || daemon->stopping)
		return;
	if (info.ssi_signo == SIGTERM || info.ssi_signo == SIGINT || info.ssi_signo == SIGUSR1) {
		log_write(daemon->log, LOG_NOTICE, "stopping on SIG%s",
			  sigabbrev_np((int)info.ssi_signo));
		daemon->stopping = true;
		return;
	}
	if (*daemon->settings->log_file)
		reopen_log(daemon);
	else if (info.ssi_signo == SIGUSR2)
		log_write(daemon->log, LOG_NOTICE, "SIGUSR2: no log to reopen without --logfile");
	if (info.ssi_signo == SIGHUP)
		reload(daemon);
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
	signal(SIGXFSZ, SIG_IGN);
	sigemptyset(&signals);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGHUP);
	sigaddset(&signals, SIGUSR1);
	sigaddset(&signals, SIGUSR2);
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

/* Only a socket that --control asks for is worth more than the cache. */
static bool open_control_socket(struct daemon *daemon, struct error *error)
{
	const struct settings *settings = daemon->settings;
	char *path = daemon->control_path;
	int listener = -1;

	memcpy(path, settings->control, SOCKET_PATH_SIZE);
	if (*path ||
	    socket_path_choose(settings->port ? settings->port : settings->udp_port, path, error))
		listener = unix_socket_listen(path, CONTROL_MODE, SOMAXCONN, "--control", error);
	if (listener < 0) {
		*path = '\0';
		daemon->control_failure = *error;
		return !*settings->control;
	}
	adopt(daemon, path);
	daemon->server = server_open(daemon->control, listener, path, error);
	return daemon->server;
}

static void close_control_socket(struct daemon *daemon)
{
	if (daemon->server)
		server_close(daemon->server);
	daemon->server = NULL;
}

static bool open_metrics(struct daemon *daemon, struct error *error)
{
	if (!daemon->setup->metrics.tcp_port)
		return true;
	daemon->http = http_open(daemon->control, &daemon->setup->metrics, error);
	return daemon->http;
}

static void close_metrics(struct daemon *daemon)
{
	if (daemon->http)
		http_close(daemon->http);
	daemon->http = NULL;
}

static bool open_telemetry(struct daemon *daemon, struct error *error)
{
	const char *runtime = rte_eal_get_runtime_dir();
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/dpdk_telemetry.v2", runtime);
	if (!daemon->settings->telemetry || eal_unwritable_directory() || access(path, F_OK))
		return true;
	/* DPDK leaves the directory behind, and after a change of user the socket too. */
	janitor_add(&daemon->janitor, path);
	janitor_add(&daemon->janitor, runtime);
	daemon->telemetry = telemetry_open(daemon->control, error);
	return daemon->telemetry;
}

/* A read-only root takes both, so they share one warning. */
static void warn_of_missing_sockets(struct daemon *daemon)
{
	const char *directory = eal_unwritable_directory();
	struct buffer line = {0};

	if (!daemon->server)
		buffer_printf(&line, "the control socket, which belayctl needs (%s)%s",
			      daemon->control_failure.text, directory ? ", and without " : "");
	if (directory)
		buffer_printf(
			&line,
			"DPDK's telemetry (%s cannot hold its socket; set RUNTIME_DIRECTORY to "
			"a writable directory, or give --telemetry off)",
			directory);
	if (line.len)
		log_write(daemon->log, LOG_WARNING, "serving without %s", line.data);
	buffer_free(&line);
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
	warn_of_missing_sockets(daemon);
	open_files(daemon);
	return drop_privilege(daemon, error) &&
	       (!*daemon->restart.file.path ||
		restart_open(&daemon->restart, daemon->control, error));
}

static void announce(struct daemon *daemon)
{
	struct buffer line = {0};

	if (*daemon->restart.file.path)
		log_write(daemon->log, daemon->restart.level, "%s", daemon->restart.outcome.text);
	setup_describe(daemon->setup, &line);
	log_write(daemon->log, LOG_NOTICE, "ready: %.*s; %s%s", (int)line.len, line.data,
		  daemon->server ? "control socket " : "no control socket", daemon->control_path);
	buffer_free(&line);
}

/* Returns whether all went well. A lost port has kept writes away for long, so nothing is saved. */
static bool stop(struct daemon *daemon)
{
	sd_notify(0, "STOPPING=1");
	daemon->stopping = true;
	close_metrics(daemon); /* or a probe would wait for the shards to end */
	close_control_socket(daemon);
	return !daemon->control->port_lost &&
	       (!*daemon->restart.file.path || restart_save(&daemon->restart));
}

static bool serve(struct daemon *daemon)
{
	bool keep_stderr = daemon->settings->verbosity && daemon->log_file < 0;

	control_start(daemon->control);
	if (*daemon->restart.file.path && !restart_load(&daemon->restart)) {
		log_write(daemon->log, LOG_ERR, "%s", daemon->restart.outcome.text);
		return false;
	}
	announce(daemon);
	if (daemon->log_file >= 0) {
		log_to_file(daemon);
		announce(daemon);
	} else if (daemon->parent >= 0 && !keep_stderr) {
		daemon->log->style = LOG_STYLE_SYSLOG;
	}
	sd_notifyf(0, "READY=1\nMAINPID=%d", getpid());
	if (daemon->parent >= 0)
		process_detach(daemon->parent, keep_stderr);
	while (!daemon->stopping && !daemon->control->port_lost)
		loop_turn(&daemon->control->loop);
	return stop(daemon);
}

/* Undoes as much of the start as took place. */
static void finish(struct daemon *daemon)
{
	if (daemon->dataplane)
		dataplane_stop(daemon->dataplane);
	if (daemon->telemetry)
		telemetry_close(daemon->telemetry);
	close_metrics(daemon);
	close_control_socket(daemon);
	if (daemon->control)
		control_close(daemon->control);
	if (daemon->dataplane)
		dataplane_close(daemon->dataplane);
	janitor_sweep(&daemon->janitor);
	memory_file_close(&daemon->restart.file); /* last, so that no successor starts too soon */
}

bool daemon_run(const struct setup *setup, struct log *log)
{
	struct daemon daemon = {.setup = setup,
				.settings = &setup->settings,
				.log = log,
				.parent = -1,
				.restart.file = {setup->settings.memory_file, -1},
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
