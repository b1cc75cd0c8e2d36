/*
 * When a memif peer leaves, DPDK's driver marks the port as disconnected and unmaps its rings, on
 * the EAL's interrupt thread, without regard to threads that are in the middle of a burst. It
 * offers no hook. So this file stands in for munmap, and there waits until each of those threads
 * has passed a point between bursts. For other drivers nothing here has any effect.
 */
#pragma once

#include <stdbool.h>

bool memif_guard_open(void);

/* A thread polls only between joining and leaving. Its `id` is below RTE_MAX_LCORE. */
void memif_guard_join(unsigned id);
void memif_guard_pass(unsigned id);
void memif_guard_leave(unsigned id);

/* Runs the port's closing where it cannot overlap with the departure of a peer. */
void memif_guard_close(void (*close)(void *context), void *context);
