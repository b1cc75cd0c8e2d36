/*
 * The threads that poll the port. Another thread can wait until each of them has passed a point
 * between two bursts, and so has seen what was changed before. There is one set in a process.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

bool pollers_open(void);
void pollers_close(void);

/* A thread polls only between joining and leaving. Its `id` is below RTE_MAX_LCORE. */
void pollers_join(unsigned id);
void pollers_pass(unsigned id);
void pollers_leave(unsigned id);

/* Whether all have passed since the mark was taken. */
uint64_t pollers_mark(void);
bool pollers_have_passed(uint64_t mark);
