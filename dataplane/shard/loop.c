/* A shard's loop. Each turn takes a bounded slice of every kind of work. */
#include "dataplane/shard/shard.h"

#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <time.h>

#include "dataplane/net/pollers.h"

enum {
	US = 1000,
	MS = 1000 * US,
	EVENTS = 64,
	LULL_SLICES = 4, /* an empty poll may be a system call, which costs more than a slice */

	/* Beside a port, a system call each turn would cost more than a burst of requests. */
	POLL_EVERY_NS = 20 * US,
	SPIN_ON_SOCKETS_NS = 100 * US,
	SPIN_ON_PORT_NS = 2 * MS,
	/* Nothing announces a frame, so a shard with a queue naps for this share of its idle time.
	 */
	NAP_SHARE = 100,
	SHORTEST_NAP_NS = 20 * US,
	LONGEST_NAP_NS = 2 * MS,
	PORT_BUSY_NS = 100 * MS,  /* ten datagrams a second keep the slices short */
	WATCH_EVERY_NS = 10 * MS, /* see STALLED_LOOKS */
};

void shard_watch_others(struct shard *shard)
{
	pipeline_watch(&shard->streams.pipeline);
	pipeline_watch(&shard->from_sockets.pipeline);
	pipeline_watch(&shard->from_port.pipeline);
}

void shard_keep_time(struct shard *shard)
{
	shard->now_ns = shard_clock_ns();
	if (shard->now_ns - shard->watched_ns >= WATCH_EVERY_NS) {
		shard->watched_ns = shard->now_ns;
		shard_watch_others(shard);
	}

	uint32_t tick = 1 + (shard->now_ns - shard->commons->start_ns) % SHARD_CLOCK_PERIOD_NS /
				    SHARD_TICK_NS;

	if (tick == shard->executor.now)
		return;
	shard->executor.now = tick;
	cache_set_time(shard->executor.cache, tick);
	streams_tick(&shard->streams, shard->polled_ns);
	router_tick(&shard->router);
	if (shard->has_queue && atomic_exchange(&shard->commons->nic->announce, false))
		handoff_announce(&shard->fast_path.handoff);
}

static void run_for_control(struct shard *shard, struct shard_message *message)
{
	const struct router *router = &shard->router;
	struct shard_view view = {
		.executor = &shard->executor,
		.cpu = sched_getcpu(),
		.numa_node = shard->placement.node,
		.nic_queue = shard->has_queue ? (int)router->shard : -1,
		.shard = shard,
	};

	message->run(message, &view);
	mailbox_send(&shard->commons->control, &message->message);
}

static bool read_mail(struct shard *shard)
{
	struct message *message = mailbox_receive(shard->mailbox);
	bool any = message;

	while (message) {
		struct message *next = message->next;

		if (message->kind == MESSAGE_PARCEL)
			next = router_receive(&shard->router, message);
		else if (message->kind == MESSAGE_CONTROL)
			run_for_control(shard, (struct shard_message *)message);
		else if (message->kind == MESSAGE_HELPER)
			streams_hear_helper(&shard->streams, (struct helper_job *)message);
		else
			alloc_resize_return(shard->executor.cache->alloc);
		message = next;
	}
	return any;
}

/* Only notes what is ready, but for accepting: the clock may be stale after a sleep. */
static bool notice(struct shard *shard, const struct epoll_event *events, int count)
{
	for (int i = 0; i < count; i++) {
		unsigned which = (uint32_t)events[i].data.u64;

		switch ((enum source)(events[i].data.u64 >> 32)) {
		case SOURCE_CONNECTION:
			streams_notice(&shard->streams, which, events[i].events);
			break;
		case SOURCE_LISTENER:
			streams_accept(&shard->streams, &shard->listeners->streams[which]);
			break;
		case SOURCE_UDP:
			udp_sockets_readable(&shard->udp_sockets, which);
			break;
		case SOURCE_TAP:
			shard->fast_path.handoff.readable = true;
			break;
		case SOURCE_MAILBOX:
			mailbox_quiet(shard->mailbox);
			break;
		}
	}
	return count > 0;
}

static bool poll_sockets(struct shard *shard)
{
	struct epoll_event events[EVENTS];

	if (shard->now_ns - shard->polled_ns <= (shard->has_queue ? POLL_EVERY_NS : 0))
		return false;
	shard->polled_ns = shard->now_ns;
	return notice(shard, events, epoll_wait(shard->poller, events, EVENTS, 0));
}

/* How much work for the kernel and for connections a turn may hold. */
struct slices {
	unsigned connections;
	unsigned frames; /* to the kernel. Twice as many leave it, as replies are the larger */
};

/* While datagrams come on the port, short slices bound how long one waits. Long ones cost less. */
static struct slices slices_of(const struct shard *shard)
{
	if (shard->now_ns < shard->port_busy_until_ns)
		return (struct slices){2, 8};
	return (struct slices){32, 64};
}

static bool serve_port(struct shard *shard)
{
	bool worked = datagrams_serve(&shard->from_port, shard->now_ns);

	if (worked)
		shard->port_busy_until_ns = shard->now_ns + PORT_BUSY_NS;
	if (handoff_to_kernel(&shard->fast_path.handoff, slices_of(shard).frames)) {
		shard->polled_ns = 0; /* the kernel has just made something ready */
		worked = true;
	}
	return worked;
}

static bool serve_sockets(struct shard *shard)
{
	struct handoff *handoff = &shard->fast_path.handoff;
	struct slices slices = slices_of(shard);
	bool worked = datagrams_serve(&shard->from_sockets, shard->now_ns);
	bool streamed =
		streams_serve(&shard->streams, slices.connections, shard->now_ns, shard->polled_ns);

	if (!shard->has_queue)
		return worked || streamed;
	/* Replies leave through the tap. */
	handoff->readable |= worked || (streamed && !tcp_redirect_is_on(&handoff->nic->redirect));
	return handoff_from_kernel(handoff, 2 * slices.frames) || worked || streamed;
}

static bool serve(struct shard *shard)
{
	bool worked = read_mail(shard);

	/* After a stop, the kernel still has replies to send, and needs their acknowledgements. */
	if (shard->phase == PHASE_PAUSED)
		return (shard->has_queue && shard->from_port.closed &&
			fast_path_serve_kernel(&shard->fast_path)) ||
		       worked;
	if (shard->has_queue)
		worked |= serve_port(shard);
	worked |= poll_sockets(shard);
	worked |= serve_sockets(shard);
	if (shard->report_due || alloc_report_due(shard->executor.cache->alloc))
		shard->report_due = !shard->executor.post(
			shard, &(struct control_message){.kind = CONTROL_REPORT_DUE});
	return worked;
}

/* A little background work. Returns whether there was any. */
static bool keep_up(struct shard *shard, bool lull)
{
	struct cache *cache = shard->executor.cache;
	uint64_t began = shard->now_ns;
	unsigned slices = 0;

	while (shard->phase != PHASE_PAUSED && slices < (lull ? LULL_SLICES : 1) &&
	       alloc_upkeep(cache->alloc))
		slices++;

	struct region_resize *resize = alloc_resize_take(cache->alloc);

	if (resize) {
		shard->to_pager.resize = resize;
		mailbox_send(&shard->commons->pager.mailbox, &shard->to_pager.message);
	}
	if (!slices)
		return false;
	shard_keep_time(shard);
	shard->counters.shard_busy_ns += shard->now_ns - began;
	pace_charge(&shard->pace, began, shard->now_ns);
	return true;
}

static bool becomes_readable(int fd, uint64_t ns)
{
	return ppoll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1,
		     &(struct timespec){0, (long)ns}, NULL) > 0;
}

static void wait_for_mail(struct shard *shard, uint64_t ns)
{
	bool rang = becomes_readable(shard->mailbox->fd, ns);

	mailbox_wake(shard->mailbox);
	if (rang)
		mailbox_quiet(shard->mailbox);
}

static void wait_for_any(struct shard *shard, uint64_t ns)
{
	struct epoll_event events[EVENTS];
	bool ready = ns >= MS || becomes_readable(shard->poller, ns);
	int count = ready ? epoll_wait(shard->poller, events, EVENTS, (int)(ns / MS)) : 0;

	mailbox_wake(shard->mailbox);
	notice(shard, events, count);
}

static void sleep_for(struct shard *shard, uint64_t ns)
{
	/* The mailbox is armed first, so that a stop that comes after this check still wakes it. */
	if (!mailbox_doze(shard->mailbox) || atomic_load(&shard->commons->stopping)) {
		mailbox_wake(shard->mailbox);
		return;
	}
	shard->counters.shard_sleeps++;
	(shard->phase == PHASE_PAUSED ? wait_for_mail : wait_for_any)(shard, ns);
	shard_keep_time(shard);
	shard->polled_ns = shard->now_ns;
}

static uint64_t sleep_length(const struct shard *shard)
{
	uint64_t nap = (shard->now_ns - shard->idle.since_ns) / NAP_SHARE;

	if (!shard->has_queue)
		return shard->router.batches_away ? WATCH_EVERY_NS : SHARD_TICK_NS;
	return RTE_MIN(RTE_MAX(nap, (uint64_t)SHORTEST_NAP_NS), (uint64_t)LONGEST_NAP_NS);
}

static void enter(struct shard *shard)
{
	char name[16];

	snprintf(name, sizeof(name), "shard-%u", shard->router.shard);
	pthread_setname_np(pthread_self(), name);
	pthread_setaffinity_np(pthread_self(), sizeof(cpu_set_t), &shard->placement.cpus);
	shard->idle.spin_ns = shard->has_queue ? SPIN_ON_PORT_NS : SPIN_ON_SOCKETS_NS;
	if (shard->has_queue) {
		prctl(PR_SET_TIMERSLACK, 10 * US);
		pollers_join(shard->router.shard);
	}
	if (shard->has_queue && !shard->router.shard)
		handoff_announce(&shard->fast_path.handoff);
	shard_keep_time(shard);
}

bool shard_turn(struct shard *shard)
{
	uint64_t began = shard->now_ns;
	bool worked = serve(shard);

	shard_keep_time(shard);
	if (worked)
		shard->counters.shard_busy_ns += shard->now_ns - began;
	if (pace_allows(&shard->pace, !worked, shard->now_ns))
		worked |= keep_up(shard, !worked);
	return worked;
}

static uint64_t cpu_time_ns(void)
{
	struct timespec used;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
	return used.tv_sec * 1000 * MS + used.tv_nsec;
}

static bool timed_turn(struct shard *shard)
{
	uint64_t began = cpu_time_ns();
	bool worked = shard_turn(shard);
	uint64_t took = cpu_time_ns() - began;

	if (took > shard->counters.shard_longest_turn_ns)
		shard->counters.shard_longest_turn_ns = took;
	return worked;
}

int shard_run(void *argument)
{
	struct shard *shard = argument;

	enter(shard);
	while (!atomic_load_explicit(&shard->commons->stopping, memory_order_relaxed)) {
		uint64_t began = shard->now_ns;

		if (shard->executor.service.time_turns ? timed_turn(shard) : shard_turn(shard)) {
			idle_note_work(&shard->idle, shard->now_ns);
		} else if (idle_should_sleep(&shard->idle, began, shard->now_ns)) {
			sleep_for(shard, sleep_length(shard));
		} else {
			rte_pause();
		}
		if (shard->has_queue)
			pollers_pass(shard->router.shard);
	}
	if (shard->has_queue)
		pollers_leave(shard->router.shard);
	atomic_store(&shard->ended, true);
	return 0;
}
