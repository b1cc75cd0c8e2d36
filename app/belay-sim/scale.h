/*
 * A trace that has one key in N runs in a cache of one Nth the size. Settings and results stay at
 * the real scale everywhere but here and in the running cache.
 */
#pragma once

#include "app/belay-sim/run.h"

/* Fails if the cache would be too small to tell anything. */
bool scale_check(const struct run *run, struct error *error);

void scale_settings_down(struct settings *settings, unsigned sample);
void scale_results_up(struct run *run, const struct trace_origin *origin);

/* Of all tenants together. */
struct trace_reads scale_all_reads(const struct trace_origin *origin);

/* Warns if the finished run's cache, or a tenant's part of it, was too small to be faithful. */
void scale_review(const struct run *run, struct remarks *warnings);
