#include "control/loop.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

enum {
	NS_PER_MS = 1000000
};

uint64_t loop_now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

uint64_t loop_now_ms(void)
{
	return loop_now_ns() / NS_PER_MS;
}

bool loop_open(struct loop *loop, struct error *error)
{
	*loop = (struct loop){.epoll = epoll_create1(EPOLL_CLOEXEC)};
	return loop->epoll >= 0 ||
	       error_set(error, "cannot create an epoll set: %s", strerror(errno));
}

void loop_close(struct loop *loop)
{
	close(loop->epoll);
}

bool loop_watch(struct loop *loop, struct watch *watch, uint32_t events)
{
	struct epoll_event event = {.events = events, .data.ptr = watch};

	return !epoll_ctl(loop->epoll, EPOLL_CTL_MOD, watch->fd, &event) ||
	       !epoll_ctl(loop->epoll, EPOLL_CTL_ADD, watch->fd, &event);
}

void loop_unwatch(struct loop *loop, struct watch *watch)
{
	epoll_ctl(loop->epoll, EPOLL_CTL_DEL, watch->fd, NULL);
	for (int i = 0; i < loop->batch_size; i++)
		if (loop->batch[i].data.ptr == watch)
			loop->batch[i].data.ptr = NULL;
}

void loop_set_timer(struct loop *loop, struct timer *timer, uint64_t delay_ms)
{
	if (!timer->due)
		LIST_INSERT_HEAD(&loop->timers, timer, link);
	timer->due = loop_now_ns() + delay_ms * NS_PER_MS;
}

void loop_cancel_timer(struct timer *timer)
{
	if (timer->due)
		LIST_REMOVE(timer, link);
	timer->due = 0;
}

static struct timer *earliest_timer(const struct loop *loop)
{
	struct timer *earliest = NULL;

	for (struct timer *timer = LIST_FIRST(&loop->timers); timer; timer = LIST_NEXT(timer, link))
		if (!earliest || timer->due < earliest->due)
			earliest = timer;
	return earliest;
}

static int timeout_ms(const struct loop *loop)
{
	const struct timer *timer = earliest_timer(loop);
	uint64_t now = loop_now_ns();

	if (!timer)
		return -1;
	return timer->due <= now ? 0 : (int)MIN(howmany(timer->due - now, NS_PER_MS), INT_MAX);
}

void loop_turn(struct loop *loop)
{
	loop->batch_size = epoll_wait(loop->epoll, loop->batch, LOOP_BATCH, timeout_ms(loop));
	if (loop->batch_size < 0)
		return; /* as after SIGSTOP: what arrived meanwhile comes before any timeout */
	for (int i = 0; i < loop->batch_size; i++) {
		struct watch *watch = loop->batch[i].data.ptr;

		if (watch)
			watch->ready(watch, loop->batch[i].events);
	}
	loop->batch_size = 0;

	/* One timer a turn, so that a queue of them cannot keep a descriptor waiting. */
	struct timer *timer = earliest_timer(loop);

	if (timer && timer->due <= loop_now_ns()) {
		loop_cancel_timer(timer);
		timer->expire(timer);
	}
}

static void do_nothing(struct timer *timer)
{
	(void)timer;
}

void loop_run_for(struct loop *loop, uint64_t ms)
{
	struct timer timer = {.expire = do_nothing};

	loop_set_timer(loop, &timer, ms);
	while (timer.due)
		loop_turn(loop);
}
