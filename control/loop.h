/* The control core's event loop: descriptors and timers, on one thread. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/epoll.h>
#include <sys/queue.h>

#include "dataplane/error.h"

/* Watches and timers live inside their owners, and their callbacks find the owner with this. */
#define OWNER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

struct watch {
	int fd;
	void (*ready)(struct watch *watch, uint32_t events);
};

struct timer {
	void (*expire)(struct timer *timer);
	uint64_t due; /* 0 while it is not set */
	LIST_ENTRY(timer) link;
};

enum {
	LOOP_BATCH = 32
};

struct loop {
	int epoll;
	LIST_HEAD(, timer) timers;
	struct epoll_event batch[LOOP_BATCH];
	int batch_size;
};

/* Monotonic time. */
uint64_t loop_now_ns(void);
uint64_t loop_now_ms(void);

bool loop_open(struct loop *loop, struct error *error);
void loop_close(struct loop *loop);

/* Starts watching, or changes the events. A callback may unwatch and free any watch. */
bool loop_watch(struct loop *loop, struct watch *watch, uint32_t events);
void loop_unwatch(struct loop *loop, struct watch *watch);

/* The timer expires once, in a later turn even if `delay_ms` is 0. Setting it again moves it. */
void loop_set_timer(struct loop *loop, struct timer *timer, uint64_t delay_ms);
void loop_cancel_timer(struct timer *timer);

/* Waits for the next events or timer, and makes their calls. */
void loop_turn(struct loop *loop);

/* Turns until that long has passed. Not from within a callback. */
void loop_run_for(struct loop *loop, uint64_t ms);
