#include "dataplane/net/repair.h"

#include <time.h>
#include <unistd.h>

#include "dataplane/net/pollers.h"

enum {
	/* A firmware reset can take most of this. A restart is the only other cure, and is cold. */
	PATIENCE_S = 60,
	RECHECK_US = 10000,
	RETRY_US = 500000, /* a probe of an absent device fills the kernel's log */
};

static time_t now_s(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec;
}

static bool wait_to_retry(struct repair *repair, time_t deadline, unsigned microseconds)
{
	usleep(microseconds);
	return !repair->stopping && now_s() < deadline;
}

static bool mend(struct repair *repair)
{
	struct port *port = repair->port;
	time_t deadline = now_s() + PATIENCE_S;

	for (uint64_t mark = pollers_mark(); !pollers_have_passed(mark);)
		if (!wait_to_retry(repair, deadline, RECHECK_US))
			return error_set(&repair->error, "a stalled shard may still be using it");
	for (;;) {
		enum port_step step = port_repair(port, repair->device, &repair->error);

		if (step == PORT_REPAIRED || step == PORT_BEYOND_REPAIR)
			return step == PORT_REPAIRED;
		if (!wait_to_retry(repair, deadline, step == PORT_WAIT ? RECHECK_US : RETRY_US))
			return false;
	}
}

static void *run(void *argument)
{
	struct repair *repair = argument;

	/* ENA's watchdog is a timer of the lcore that starts the port. The lock makes sharing safe.
	 */
	RTE_PER_LCORE(_lcore_id) = rte_get_main_lcore();
	while (!repair->stopping && !repair->failed) {
		if (sem_wait(&repair->port->troubled) || port_is_usable(repair->port))
			continue;
		pthread_mutex_lock(&repair->lock);
		if (mend(repair))
			repair->done++;
		else
			repair->failed = true;
		pthread_mutex_unlock(&repair->lock);
	}
	return NULL;
}

bool repair_start(struct repair *repair, struct port *port, const struct device *device,
		  struct error *error)
{
	*repair = (struct repair){port, device, .lock = PTHREAD_MUTEX_INITIALIZER};

	int code = pthread_create(&repair->thread, NULL, run, repair);

	if (code)
		return error_set(error, "cannot start a thread: %s", strerror(code));
	repair->running = true;
	pthread_setname_np(repair->thread, "port-repair");
	return true;
}

void repair_stop(struct repair *repair)
{
	if (!repair->running)
		return;
	repair->stopping = true;
	sem_post(&repair->port->troubled);
	pthread_join(repair->thread, NULL);
	repair->running = false;
}

bool repair_borrow_port(struct repair *repair)
{
	if (pthread_mutex_trylock(&repair->lock))
		return false;
	if (port_is_usable(repair->port))
		return true;
	pthread_mutex_unlock(&repair->lock);
	return false;
}

void repair_return_port(struct repair *repair)
{
	pthread_mutex_unlock(&repair->lock);
}
