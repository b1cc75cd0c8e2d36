#include "control/monitor/telemetry.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_telemetry.h>
#include <rte_version.h>

#include "control/figures.h"

#if RTE_VERSION < RTE_VERSION_NUM(23, 3, 0, 0)
#define rte_tel_data_add_dict_uint rte_tel_data_add_dict_u64
#endif

struct reading {
	struct daemon_figures daemon;
	struct stats_snapshot stats;
};

struct telemetry {
	struct control *control;
	struct watch watch;
	struct broadcast broadcast;
};

/*
 * DPDK calls back on threads of its own, with no context, and cannot unregister a command. So this
 * end of a socket pair lasts as long as the process: a byte goes in, and a reading comes back.
 */
static struct {
	pthread_mutex_t lock;
	int fd;
} asker = {PTHREAD_MUTEX_INITIALIZER, -1};

static void add_figures(struct rte_tel_data *data, const struct figure_table *table,
			const void *figures)
{
	FOR_EACH_FIGURE (row, table)
		rte_tel_data_add_dict_uint(data, row->name, figure_value(figures, row));
}

static int on_command(const char *command, const char *parameters, struct rte_tel_data *data)
{
	struct reading reading;

	(void)command;
	(void)parameters;
	pthread_mutex_lock(&asker.lock);

	bool ok =
		send(asker.fd, "", 1, MSG_NOSIGNAL) == 1 &&
		TEMP_FAILURE_RETRY(recv(asker.fd, &reading, sizeof(reading), 0)) == sizeof(reading);

	pthread_mutex_unlock(&asker.lock);
	if (!ok || rte_tel_data_start_dict(data))
		return -1;
	add_figures(data, &daemon_table, &reading.daemon);
	add_figures(data, &snapshot_table, &reading.stats);
	return 0;
}

static void shards_answered(struct broadcast *broadcast)
{
	struct telemetry *telemetry = OWNER_OF(broadcast, struct telemetry, broadcast);
	struct reading reading = {.daemon = figures_of_daemon(telemetry->control)};

	fleet_sum_stats(&telemetry->control->steering.fleet, &reading.stats);
	send(telemetry->watch.fd, &reading, sizeof(reading), MSG_DONTWAIT | MSG_NOSIGNAL);
}

static void on_question(struct watch *watch, uint32_t events)
{
	struct telemetry *telemetry = OWNER_OF(watch, struct telemetry, watch);
	char byte;

	(void)events;
	if (recv(watch->fd, &byte, 1, MSG_DONTWAIT) == 1 && !telemetry->broadcast.ticket)
		fleet_send(&telemetry->control->steering.fleet, TASK_STATS, &telemetry->broadcast);
}

struct telemetry *telemetry_open(struct control *control, struct error *error)
{
	struct telemetry *telemetry = malloc(sizeof(*telemetry));
	int ends[2];

	if (telemetry && !socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends)) {
		*telemetry = (struct telemetry){
			control, {ends[0], on_question}, {.finish = shards_answered}};
		pthread_mutex_lock(&asker.lock);
		asker.fd = ends[1];
		pthread_mutex_unlock(&asker.lock);
		if (loop_watch(&control->loop, &telemetry->watch, EPOLLIN) &&
		    !rte_telemetry_register_cmd("/belay/stats", on_command,
						"Returns Belay's statistics. Takes no parameters"))
			return telemetry;
	}
	error_set(error, "cannot join DPDK's telemetry: %s; try --telemetry off", strerror(errno));
	free(telemetry);
	return NULL;
}

void telemetry_close(struct telemetry *telemetry)
{
	fleet_forget(&telemetry->control->steering.fleet, &telemetry->broadcast);
	loop_unwatch(&telemetry->control->loop, &telemetry->watch);
	close(telemetry->watch.fd);
	free(telemetry);
}
