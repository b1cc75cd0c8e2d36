/* The daemon's replies as text. A `fetch` gets a result that takes more than one request. */
#pragma once

#include "app/belayctl/view.h"

/* report_service.c */
render_fn report_stats, report_shards, report_ports, report_hotkeys, report_connections;
json_t *report_fetch_connections(struct session *session, json_t *arguments);
json_t *report_fetch_shards(struct session *session, json_t *arguments);

/* One line of alarm, if any of the shards has stalled. */
void report_stalls(struct view *view, json_t *shards);

/* report_memory.c */
render_fn report_classes, report_moves, report_memory, report_policies;
render_fn report_evictions, report_tenants, report_tenant;

/* Sets the field `what`: the memory that moved, or the queue that a decision was about. */
void report_describe_move(json_t *move);

/* One line with each use's share of the memory, from a reply to `memory`. */
void report_usage_briefly(struct view *view, const json_t *result);

/* report_misses.c */
render_fn report_misses;

/* report_config.c */
render_fn report_config, report_reload;
json_t *report_fetch_reload(struct session *session, json_t *arguments);

/* report_curve.c */
render_fn report_curve;
json_t *report_fetch_curve(struct session *session, json_t *arguments);
