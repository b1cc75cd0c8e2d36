/* The results of the control socket's commands, as docs/control-socket.md gives them. */
#pragma once

#include "control/figures.h"
#include "control/socket/query.h"

typedef json_t *answer_function(struct query *query, struct control *control);

/* About the shards and the transports. */
answer_function answer_stats, answer_classes, answer_shards, answer_ports, answer_hotkeys;

/* About allocation and the settings. */
answer_function answer_memory, answer_allocator, answer_curve, answer_misses, answer_moves,
	answer_evictions, answer_tenants, answer_config;

json_t *answer_tenant_spec(const struct tenant_spec *spec);

/* A list of these ends with one that has no name. */
struct answer_number {
	const char *name;
	uint64_t value;
};

/* These return their first argument, or NULL after freeing it when memory runs out. */
json_t *answer_add_figures(json_t *object, const struct figure_table *table, const void *figures);
json_t *answer_add_numbers(json_t *object, const struct answer_number *numbers);
json_t *answer_set(json_t *object, const char *name, json_t *value);
json_t *answer_add_policies(json_t *object, const struct settings *settings);
json_t *answer_append(json_t *array, json_t *element);

/* A string of text that may not be UTF-8, such as a path; JSON's null for NULL. */
json_t *answer_text(const char *text);

/* For json_pack's "I". */
static inline json_int_t wide(uint64_t number)
{
	return (json_int_t)number;
}
