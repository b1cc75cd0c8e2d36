/*
 * When a memif peer leaves, DPDK's driver marks the port as disconnected and unmaps its rings, on
 * the EAL's interrupt thread, without regard to threads that are in the middle of a burst. It
 * offers no hook. So this file stands in for munmap, and there waits until each of those threads
 * has passed a point between bursts. For other drivers nothing here has any effect.
 */
#pragma once

/* After pollers_open. */
void memif_guard_open(void);

/* Runs the port's closing where it cannot overlap with the departure of a peer. */
void memif_guard_close(void (*close)(void *context), void *context);
